"""Plates: materials, loads, analyses and their results."""
