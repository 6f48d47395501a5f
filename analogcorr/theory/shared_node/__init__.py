"""Lanes that act on two shared nodes: their tables, the nodes' motion, and their noise."""
