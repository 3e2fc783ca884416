"""Exact solutions, mesh families, convergence studies and the paper's tables."""
