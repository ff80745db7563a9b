"""The names of a model's sides, and of the faces that are joined inside it."""

#: The groups of faces that are joined. Those of one kind meet only those of the other.
SEAMS = "joined_a", "joined_b"
#: Among tetrahedra, the region outside all obstacles, and their surfaces towards it.
OPEN_SPACE = "open space"


def side_names(dimension: int) -> list[str]:
    """The low and then the high side of each axis: the order of a flattened box."""
    return ["left", "right", *["front", "back"] * (dimension - 2), "bottom", "top"]
