"""The variables that move a cell's devices: random mismatch, faults and gradients."""
