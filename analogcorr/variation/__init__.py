"""Device mismatch: populations of cells, chips, sensitivity and yield."""
