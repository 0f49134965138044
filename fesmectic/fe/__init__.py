"""C0 interior penalty finite elements, on Firedrake and PETSc."""
