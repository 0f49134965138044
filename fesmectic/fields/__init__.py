"""c and Q over a container as NumPy arrays, which can be sampled without Firedrake."""
