"""Finite volumes with two-point fluxes."""
