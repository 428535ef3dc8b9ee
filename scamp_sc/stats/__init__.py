"""One-dimensional statistics."""
