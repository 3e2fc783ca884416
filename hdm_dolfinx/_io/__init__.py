"""Mesh files in; field files and pictures out."""
