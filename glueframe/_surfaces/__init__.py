"""Interfaces in three dimensions.

Two grids whose lines run the same ways are matched in `overlaps` and glued in `lines`. Any other
two surfaces are taken as `cells`, matched in `contact` by `clipping` one against the other, and
glued in `mortar`. `interfaces` chooses, and `pointwise` gives a joint the points that a law needs.
"""
