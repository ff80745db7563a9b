"""Curves and regions of the plane. A point is a complex number, x + iy."""
