"""Shapes and files in; one checked mesh with named walls out."""
