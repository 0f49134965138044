"""A case from start to end: set up, stepped, watched and recorded."""
