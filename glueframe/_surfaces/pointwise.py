"""A joint between surfaces as a `Joint`, whose values lie at points, as a law needs them."""

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.coupling.glue import Joint, Side
from glueframe._core.memory import require_memory
from glueframe._surfaces.joints import SurfaceJoint, SurfaceSide, components

#: What the assembled flux takes at its peak, for each port and each entry of G.
_BYTES = 1600


def at_points(joint: SurfaceJoint, shift: Array) -> Joint:
    """They are the nodes of a side, if the joint covers all that it reads of that.

    Otherwise each of the glue's own values stands at the middle of the nodes that it reads.
    """
    matrices, main = [side.matrix for side in joint.sides], 0
    read = [np.unique(each.indices) for each in matrices]
    filled = [k for k in range(2) if np.allclose(joint.sides[k].coverage[read[k]], 1, 0, 0.02)]
    if filled:
        main = max(filled, key=lambda k: len(read[k]))
        roots = np.sqrt(joint.sides[main].surface.weights)
        picking = sparse.eye_array(len(roots), format="csr")[read[main]]
        crossing = matrices[main].T @ matrices[1 - main]
        matrices[1 - main] = picking @ sparse.diags_array(1 / roots) @ crossing
        matrices[main] = picking @ sparse.diags_array(roots)
    ports = max(len(side.surface.ports.impedance) for side in joint.sides)
    require_memory(
        f"a law between {joint.sides[0].face} and {joint.sides[1].face}",
        _BYTES * ports * sum(each.nnz for each in matrices),
        "let the two sides have the same nodes there",
    )
    squares = [
        each.power(2) @ sparse.diags_array(1 / side.surface.weights)
        for each, side in zip(matrices, joint.sides, strict=True)
    ]
    live = np.flatnonzero(squares[main].sum(axis=1))
    nearest = [np.ravel(each[live].argmax(axis=1)) for each in squares]

    surface, shares = joint.sides[main].surface, squares[main][live]
    points = (shares @ surface.nodes.T).T / shares.sum(axis=1) - main * shift[:, None]
    # Both sides take the tangents of one that has any, and count along them in opposite ways.
    lead = max((main, 1 - main), key=lambda k: len(joint.sides[k].surface.ports.impedance))
    frame = {(p, axis): v[:, nearest[lead]] for p, axis, v in components(joint.sides[lead].surface)}
    near, far = (
        _side(joint.sides[k], sparse.csr_array(matrices[k][live]), nearest[k], frame, k != lead)
        for k in range(2)
    )
    first = joint.sides[0].surface
    lengths = first._spacings.max(axis=0)[nearest[0]]
    return Joint((near, far), points, first.normals[:, nearest[0]], lengths, first.ports.exchanged)


def _side(
    side: SurfaceSide,
    matrix: Sparse,
    nearest: Indices,
    frame: dict[tuple[int, int], Array],
    opposite: bool,
) -> Side:
    impedance = side.surface.ports.impedance
    turns = [
        (frame[port, axis][: len(impedance)] * (-1 if opposite and axis >= 0 else 1), shares)
        for port, axis, shares in components(side.surface)
        if (port, axis) in frame
    ]
    picking = sparse.eye_array(matrix.shape[1], format="csr")[nearest]
    return Side(side.face, matrix, impedance[:, nearest], picking, turns)
