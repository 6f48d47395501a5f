"""The mathematics of a correlator: from a cell's response to g(R), calibration, SNR and detection.

Nothing here knows whether a response was simulated, measured or given by a formula.

All subpackages share this notation:

x, y    The two inputs, in signal units. Each has zero mean and the standard deviation
        `input_level`, which is 1 by default.
R       Their correlation coefficient, which the correlator estimates.
u, v    x + y and x − y. For Gaussian x and y they are independent, and have the variances
        2·input_level²·(1 ± R).
h       The transfer function of a cell with one input.
record  The n pairs (x, y) from which one estimate is made.
lane    The cells that take one pair. Sample i of a record goes through lane i mod lanes.
S₊, S₋  The two sums that a record gives: for one-input cells, the means of h(u) and of h(v).
g(R)    The expected value of S₊ − S₋.
K       In an array's shape, the number of values of R. A leading `...` is a batch, usually of
        chips or cells.

A "per-sample variance" is n times the variance of a sum, so it does not depend on n.
"""
