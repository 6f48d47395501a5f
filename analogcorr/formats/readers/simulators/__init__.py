"""Readers for the files that circuit simulators write."""
