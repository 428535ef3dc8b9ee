"""From clusters to words: boundaries, levels, names and the run-off."""
