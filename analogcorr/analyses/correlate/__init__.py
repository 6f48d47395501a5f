"""`correlate`: a recording against a code or a second recording, over all lags."""
