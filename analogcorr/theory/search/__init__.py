"""Searching a recording over its lags for a code, a pulse or a second recording."""
