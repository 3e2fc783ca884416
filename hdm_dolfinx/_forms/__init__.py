"""Weak forms in UFL, on any discretisation."""
