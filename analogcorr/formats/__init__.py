"""Curve and sample files in, results out."""
