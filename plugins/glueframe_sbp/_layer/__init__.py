"""Perfectly matched layers in a block: where they lie, their matrices, and whether they grow."""
