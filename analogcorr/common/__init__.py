"""Errors, units and file access, shared by every layer."""
