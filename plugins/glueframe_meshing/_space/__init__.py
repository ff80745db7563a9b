"""Layered models in three dimensions."""
