"""A case turned into numbers: coefficients, a mesh, wall data and a start."""
