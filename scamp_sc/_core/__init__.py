"""The ideas that every tool shares, on arrays: cells, examples, valleys, envelopes."""
