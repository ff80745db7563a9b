"""The discretization in numpy: its elements, materials, sides, unknowns and matrices."""
