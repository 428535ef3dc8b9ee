"""SCAMP clustering for scanpy."""
