"""`tolerance`: how much of each error outside the cells a spec can bear."""
