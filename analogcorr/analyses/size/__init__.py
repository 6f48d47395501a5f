"""`size`: the least area, power or energy that meets an SNR or an HDR at a yield."""
