"""A block with layers as sparse matrices, by the equations of `StretchedPatch`."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp import _assembly
from glueframe_sbp._faces import Terminal
from glueframe_sbp._geometry.grid import SIDES, jacobian
from glueframe_sbp._layer.patches import StretchedPatch
from glueframe_sbp._planes import Planes


def derivative_matrix(planes: Planes, patches: Sequence[StretchedPatch]) -> gf.Sparse:
    """From u to the parts of du/dt and dw/dt that differentiate it."""
    forces = [_assembly.force_matrix(planes, r) for r in range(2)]
    rows = [forces[patch.direction][patch.counterparts(planes.grid)] for patch in patches]
    return sparse.vstack([_assembly.rate_matrix(planes) @ (forces[0] + forces[1]), *rows], "csr")


def local_matrix(planes: Planes, patches: Sequence[StretchedPatch]) -> gf.Sparse:
    """All that has no derivative in it: the loss, and the terms in σ and α."""
    grid, drags, decays = planes.grid, [], []
    for patch in patches:
        nodes, sigma = patch.nodes(grid), np.broadcast_to(patch.sigma, patch.shape).ravel()
        scale = -sigma / np.abs(jacobian(planes.metrics(nodes)))
        blocks = planes.inverse_mass(nodes)[list(patch.fields)] * scale
        drags.append(_assembly.nodal_matrix(blocks, nodes, grid.size).T)
        decays.append(np.tile(-sigma - patch.shift, len(patch.fields)))
    drag, loss = sparse.hstack(drags, "csr"), _assembly.local_matrix(planes)
    if loss is None:
        loss = sparse.csr_array((drag.shape[0],) * 2)
    decay = sparse.diags_array(np.concatenate(decays))
    return sparse.block_array([[loss, drag], [None, decay]], format="csr")


def lift_matrix(
    planes: Planes, patches: Sequence[StretchedPatch], name: str, face: gf.Face, terminal: Terminal
) -> gf.Sparse:
    """From a face's penalties to dw/dt."""
    grid, r = planes.grid, SIDES[name][0]
    end = grid.norms[r][0 if SIDES[name][1] < 0 else -1]
    forces = np.concatenate([face.ports.flow, face.ports.effort]) * (-face.jacobian / end)
    j, i = np.divmod(terminal.nodes, grid.shape[1])
    parts = []
    for patch in patches:
        height, width = patch.shape
        row, column = j - patch.rows.start, i - patch.columns.start
        own = (row >= 0) & (row < height) & (column >= 0) & (column < width)
        own &= patch.direction == r
        blocks = forces[:, list(patch.fields)] * own
        parts.append(_assembly.nodal_matrix(blocks, row * width + column, height * width).T)
    return sparse.vstack(parts, "csr")


def norm_matrix(planes: Planes, patches: Sequence[StretchedPatch], peak: float) -> gf.Sparse:
    """The energy norm of w: that of the state σ (J M)⁻¹ w / peak, kept positive where σ is 0."""
    grid, parts = planes.grid, []
    for patch in patches:
        nodes, fields = patch.nodes(grid), list(patch.fields)
        share = np.broadcast_to(patch.sigma / peak + 1e-3, patch.shape).ravel()
        scale = planes.areas(nodes) * (share / jacobian(planes.metrics(nodes))) ** 2
        blocks = planes.inverse_mass(nodes)[fields][:, fields] * scale
        parts.append(_assembly.nodal_matrix(blocks, np.arange(len(nodes)), len(nodes)))
    return sparse.block_diag(parts, "csr")
