"""Tools: they take an AnnData and add a result to it."""
