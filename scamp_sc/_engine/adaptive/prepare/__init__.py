"""Once a run: find what the instrument did to the values, and undo it for the search."""
