"""How triangles hang together, in a plane or on a surface, and the runs in a row of cells."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import glueframe as gf


def edges_of(triangles: gf.Indices) -> gf.Indices:
    """(3·k, 2): pairs of vertices. Edge 3·t + k runs from corner k of triangle t to the next."""
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def find(known: gf.Indices, wanted: gf.Indices) -> gf.Indices:
    """The place of each wanted pair among the known ones, or −1."""
    if not len(known):
        return np.full(len(wanted), -1)
    keys, own = (np.asarray(pairs, np.int64) @ np.array([1 << 32, 1]) for pairs in (known, wanted))
    order = np.argsort(keys)
    found = order[np.searchsorted(keys[order], own) % len(keys)]
    return np.where(keys[found] == own, found, -1)


def exposed(triangles: gf.Indices) -> gf.Indices:
    """The pairs of the sides that have no triangle beyond."""
    pairs = edges_of(triangles)
    return pairs[find(pairs, pairs[:, ::-1]) < 0]


def twins(pairs: gf.Indices) -> gf.Indices:
    """Of the edges of a closed surface, (edges / 2, 2): the places of those that lie together."""
    return np.argsort(np.sort(pairs) @ np.array([1 << 32, 1]), kind="stable").reshape(-1, 2)


def components(links: gf.Indices, count: int) -> gf.Indices:
    """For each of so many things, the number of the part into which some pairs link it."""
    graph = sparse.coo_array((np.ones(len(links)), tuple(links.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def runs(mask: gf.Mask) -> gf.Indices:
    """(runs, 2): the start and the stop of each stretch that is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
