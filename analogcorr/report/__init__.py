"""Plots, schematics and the HTML report."""
