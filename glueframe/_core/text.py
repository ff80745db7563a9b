"""Tables as plain text."""

from collections.abc import Mapping, Sequence


def tabulated(table: Mapping[str, Sequence[str]]) -> list[str]:
    """The lines of a table, which is given as its columns by their headings."""
    columns = [[heading, *cells] for heading, cells in table.items()]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
