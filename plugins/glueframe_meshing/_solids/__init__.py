"""Obstacles in three dimensions: tetrahedra round them, and blocks in the open."""
