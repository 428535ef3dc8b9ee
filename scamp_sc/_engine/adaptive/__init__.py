"""Our own methods, "adaptive" and "pooled": SCAMP's dip test and vote, on learned directions."""
