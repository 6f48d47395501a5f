"""Interpolation, transforms and distributions that know nothing of correlators."""
