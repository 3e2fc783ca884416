"""Errors, MPI and PETSc helpers, and the kernel compiler: nothing here knows of meshes."""
