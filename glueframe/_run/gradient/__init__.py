"""Exact derivatives of a run, by stepping its transpose backwards in time."""
