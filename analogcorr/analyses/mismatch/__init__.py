"""`mismatch`: the SNR of many chips, at every calibration level."""
