"""The published algorithm, a module a phase."""
