"""Giving new rows the clusters of old ones, whichever method found them. Arrays only."""
