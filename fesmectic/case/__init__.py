"""The typed case, its file and its expressions."""
