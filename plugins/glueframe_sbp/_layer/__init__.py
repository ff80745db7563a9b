"""Perfectly matched layers in a block: where they lie, and the block that carries them."""
