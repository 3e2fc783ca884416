"""The element engine, and the elements written on it."""
