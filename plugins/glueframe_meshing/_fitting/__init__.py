"""Blocks and triangles that fit a region, as cheaply as the error wanted allows."""
