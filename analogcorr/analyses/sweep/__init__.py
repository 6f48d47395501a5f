"""`sweep`: the SNR over a grid of parameters, corners, temperatures and sizes of correlator."""
