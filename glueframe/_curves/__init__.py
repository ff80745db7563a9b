"""Interfaces in two dimensions.

Arcs are cut into common `segments`, of which `matching` keeps those that are meant and `gaps`
refuses the rest. They are glued in `joints`, or through a `basis`. `interfaces` does all in turn.
"""
