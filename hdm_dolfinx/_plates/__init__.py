"""Kirchhoff plates: materials, loads, analyses and their results."""
