"""C0 interior penalty finite elements, on Firedrake and PETSc."""

import sys

from fesmectic.parallel import sigterm_deferred

# Firedrake starts PETSc with the command line, and PETSc warns of the options that are not its
# own. Its options are taken from PETSC_OPTIONS and the case instead.
_arguments, sys.argv = sys.argv, sys.argv[:1]
try:
    with sigterm_deferred():
        import firedrake  # noqa: F401
finally:
    sys.argv = _arguments
