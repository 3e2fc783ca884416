"""Linear, eigenvalue and Newton solvers."""
