"""The glue between two curves: at their common nodes, or at points of their common segments."""

import numpy as np

from glueframe._core.contract.projection import GlueSpace
from glueframe._core.contract.subdomain import Face
from glueframe._core.coupling.glue import Joint, nodal_side, points_on, projected_side
from glueframe._core.matching.arcs import Arcs, plane
from glueframe._curves.segments import Segments


def join(
    names: tuple[str, str],
    faces: tuple[Face, Face],
    arcs: Arcs,
    segments: Segments,
    glue: GlueSpace,
    shift: complex,
) -> Joint:
    """The joint of two faces along their common segments. The first one's arcs are shifted."""
    modes = max(face.projection.modes for face in faces)
    (a, b), (start, stop) = segments.arcs[..., None], segments.ends[0, ..., None]
    tau_a = start + (stop - start) * glue.points(modes)
    tau_b = arcs.closest(b, arcs.position(a, tau_a))
    share_a = (stop - start) * glue.mass(modes)
    # Both sides give a point the same length. That is what lets their parameters differ.
    share_b = share_a * np.abs(arcs.velocity(a, tau_a) / arcs.velocity(b, tau_b))
    points, normals, lengths = points_on(arcs, a, tau_a, share_a)
    return Joint(
        (
            projected_side(names[0], faces[0], arcs.interval[a], tau_a, share_a),
            projected_side(names[1], faces[1], arcs.interval[b], tau_b, share_b),
        ),
        points - [[shift.real], [shift.imag]],
        normals,
        lengths,
        faces[0].ports.exchanged,
    )


def join_nodes(names: tuple[str, str], faces: tuple[Face, Face], shift: complex) -> Joint | None:
    """The classical joint, G = √W, if the faces have the same nodes and weights."""
    a, b = faces
    if a.weights.shape != b.weights.shape:
        return None
    moved = a.nodes + plane(np.array([shift])).T
    rounding = 16 * np.finfo(float).eps * max(np.abs(a.nodes).max(), np.abs(b.nodes).max())
    tolerance = 1e-11 * a.weights + rounding
    nodes = np.arange(len(a.weights))
    for order in (nodes, nodes[::-1]):
        same_nodes = (np.abs(moved - b.nodes[:, order]) <= tolerance).all()
        if same_nodes and (np.abs(a.weights - b.weights[order]) <= 100 * tolerance).all():
            sides = nodal_side(names[0], a, nodes), nodal_side(names[1], b, order)
            return Joint(sides, a.nodes, a.normals, a.weights, a.ports.exchanged)
    return None
