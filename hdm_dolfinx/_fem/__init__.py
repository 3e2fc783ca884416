"""Discretisations, with their dofmaps, boundary conditions and integrals, and tensors."""
