"""One iteration's search: grow a tree of cuts, then retest its leaves."""
