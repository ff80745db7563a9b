"""Normals point out of a subdomain: walked with it on the left, its outline has no dead end."""

from collections.abc import Mapping

import numpy as np

from glueframe._core.checks.curve import Drawn
from glueframe._core.errors import CompatibilityError, place
from glueframe._core.matching.arcs import plane
from glueframe._core.matching.tree import point_tree


def require_outward(faces: Mapping[str, Drawn]) -> None:
    """Refuse a vertex at which both intervals start or both stop, and an outline run clockwise.

    An end that meets no other is let be, as a subdomain may be periodic by itself.
    """
    paths, owners, seen = [], [], np.empty(0, np.intp)
    for name, drawn in faces.items():
        own = np.arange(len(drawn.arcs))
        if drawn.face.edges is not None:
            own = own[~np.isin(drawn.face.edges, seen)]
            seen = np.concatenate([seen, drawn.face.edges])
        tau = 0.5 + np.linspace(-0.5, 0.5, 9)[:, None] * drawn.arcs.turn[own]
        paths.append(drawn.arcs.position(own, tau))
        owners += [name] * len(own)
    if not owners:
        return
    path = np.hstack(paths)
    centred = path - path.mean()
    areas = (centred[:-1].conj() * centred[1:]).imag.sum(axis=0)
    ends, count = plane(centred[[0, -1]].ravel()), len(owners)
    reach = 1e-4 * np.abs(np.diff(path, axis=0)).sum(axis=0).min()
    pairs = point_tree(ends).query_pairs(reach, output_type="ndarray")
    partners = np.bincount(pairs.ravel(), minlength=2 * count)
    alike = (pairs[:, 0] // count == pairs[:, 1] // count) & (partners[pairs] == 1).all(axis=1)

    if alike.any():
        # Of the faces at such vertices, the flipped one is that which takes area away.
        ends_at_fault = pairs[alike].ravel()
        names = np.array(owners)
        totals = {name: areas[names == name].sum() for name in set(names[ends_at_fault % count])}
        end = min(ends_at_fault, key=lambda end: totals[owners[end % count]])
    elif partners.all() and areas.sum() < -1e-3 * np.abs(areas).sum():
        end = areas.argmin()
    else:
        return
    raise CompatibilityError(
        f"{owners[end % count]} has a flipped normal: it points into the subdomain, next to "
        f"{place(plane(path[[0, -1]].ravel()[end]))}; normals must point outward"
    )
