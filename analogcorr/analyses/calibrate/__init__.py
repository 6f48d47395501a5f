"""`calibrate`: the paper's polynomial inverse, learned from readings at known R."""
