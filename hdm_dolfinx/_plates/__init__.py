"""Kirchhoff plates: materials, loads, the static solve and its results."""
