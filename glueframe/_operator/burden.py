"""What absorbing layers will add to the work of each subdomain, told before any is built."""

from collections.abc import Mapping

import numpy as np

from glueframe._core.coupling.conditions import Sponge
from glueframe._core.coupling.outline import FaceName
from glueframe._core.matching.tree import overlapping
from glueframe._operator.adapter import Adapter
from glueframe._operator.open_layers import Open
from glueframe._operator.pml import PML

#: The work that a point gains in a layer, as a share of its own. examples/benchmarks/ranks.py
#: and absorbing.py measure it.
_WORK = {PML: 2.8, Open: 1.8, Sponge: 0.6}


def burdens(adapters: Mapping[str, Adapter], conditions: Mapping[str, object]) -> dict[str, float]:
    """The factor on each one's cost, if these faces get these conditions wherever they are open."""
    found = dict.fromkeys(adapters, 1.0)
    layers = {
        FaceName(face): (condition.width, work)  # type: ignore[attr-defined]
        for face, condition in conditions.items()
        for kind, work in _WORK.items()
        if isinstance(condition, kind)
    }
    if not layers:
        return found
    sketches = {name: each.sketch() for name, each in adapters.items()}
    owners = np.array([name for name, own in sketches.items() for _ in own])
    boxes = np.array(
        [[p.min(axis=1), p.max(axis=1)] for own in sketches.values() for p in own.values()]
    )
    boxes += 1e-3 * np.ptp(boxes, axis=1).max(axis=1)[:, None, None] * np.array([[-1], [1]])
    faces = [sketches[face.subdomain][face.key] for face in layers]
    middles = np.array([[points[:, points.shape[1] // 2]] * 2 for points in faces])
    i, j = overlapping(middles, boxes)
    joined = set(i[owners[j] != np.array([face.subdomain for face in layers])[i]].tolist())
    for k, ((face, (width, work)), points) in enumerate(zip(layers.items(), faces, strict=True)):
        if k not in joined:
            normal = np.linalg.eigh(np.cov(points, bias=True))[1][:, 0]
            depth = np.ptp(normal @ np.hstack([*sketches[face.subdomain].values()]))
            found[face.subdomain] += work * width / max(depth, width)
    return found
