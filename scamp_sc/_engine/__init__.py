"""The clustering engine: arrays in, arrays out."""
