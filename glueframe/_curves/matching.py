"""Of the segments on which arcs come close, keep those that are meant to be one curve."""

import numpy as np

from glueframe._core.contract.arrays import Indices, Mask
from glueframe._core.matching.arcs import Arcs, plane
from glueframe._core.matching.tree import point_tree
from glueframe._curves.segments import Segments, find_segments

#: Arcs further apart than this part of the longer one have nothing to do with each other.
_REACH = 0.6
#: Nor have arcs that cross at an angle whose cosine is below this.
_PARALLEL = 0.7
#: Faces that end while they draw apart at an angle whose cosine is below this have parted.
_SHALLOW = 0.96


def match(arcs: Arcs, first: Indices, second: Indices) -> Segments:
    """Where an arc among `first` lies along a later one among `second`, on it or close to it."""
    segments = find_segments(arcs, first, second)
    segments = segments[~_hidden(segments)]
    along = (np.abs(segments.cosine) > _PARALLEL) & (segments.gap <= _REACH * segments.cell)
    return segments[along & ~_parting(segments, ~along)]


def _hidden(segments: Segments) -> Mask:
    """Matches across a thin wedge or layer: closer ones cover most of the same piece."""
    gap, pieces = segments.gap, np.sort(segments.ends, axis=1)
    parallel = np.abs(segments.cosine) > _PARALLEL
    hidden = np.zeros(len(segments), bool)
    loose = np.flatnonzero(~segments.exact)
    order = np.argsort(segments.arcs, axis=None)
    sorted_arcs = segments.arcs.ravel()[order]
    for side, own in enumerate(segments.arcs[:, loose]):
        # Each loose segment, with every segment that shares its arc on this side.
        start, stop = np.searchsorted(sorted_arcs, [own, own + 1])
        k = np.repeat(loose, stop - start)
        rank = np.arange(len(k)) + np.repeat(stop - np.cumsum(stop - start), stop - start)
        sides, rivals = np.divmod(order[rank], len(segments))
        low, high = pieces[side][:, k]
        shared = np.ptp(np.clip(pieces[sides, :, rivals].T, low, high), axis=0)
        closer = parallel[rivals] & (gap[rivals] < 0.9 * gap[k])
        hidden |= np.bincount(k, shared * closer, len(segments)) > np.ptp(pieces[side], axis=0) / 2
    return hidden


def _parting(segments: Segments, apart: Mask) -> Mask:
    """Where a gap widens steadily until the faces are `apart`, as in a notch or beside a wheel."""
    open_ = ~segments.exact & (segments.gaps.min(axis=0) >= -segments.tolerance)
    # What lies across the end of a gap, as the next face round a corner does, is no part of it.
    open_ &= segments.cosine < -0.5
    parted, gap = apart & open_, segments.gap
    if not open_.any():
        return parted
    centres = plane(segments.points + segments.gaps * segments.normals[0] / 2)
    tree = point_tree(centres[[0, -1]].reshape(-1, 2))
    widest, steep = segments.gaps.argmax(axis=0), segments.cosine > -_SHALLOW
    sloping = np.flatnonzero(open_ & ~apart & np.isin(widest, (0, len(centres) - 1)))
    for k in sloping[np.argsort(-gap[sloping])]:
        adjoining = np.array(tree.query_ball_point(centres[widest[k], k], gap[k]))
        adjoining %= len(segments)
        wider = adjoining[open_[adjoining] & (gap[adjoining] > gap[k])]
        parted[k] = parted[wider].any() if len(wider) else steep[k]
    return parted
