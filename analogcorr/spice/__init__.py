"""Cells, processes, decks, and the worker processes that run ngspice."""
