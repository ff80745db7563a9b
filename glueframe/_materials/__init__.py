"""Ways to describe a material that any physics can use."""
