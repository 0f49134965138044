"""`fesmectic setup`: builds Firedrake from PyPI and apt. Standard library only."""
