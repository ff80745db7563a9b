"""The faces' and the volume's matrices, arranged so that summation by parts holds."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.subdomain import Face
from glueframe._core.coupling.outline import unshared
from glueframe._core.errors import CompatibilityError, GlueframeError, place
from glueframe._matrices.spaces import Spaces, as_matrix, by_field

#: Exact metrics on a coarse curved grid miss the divergence theorem by less than this.
_CLOSED = 0.25


def port_matrix(name: str, face: Face, values: Any, spaces: Spaces) -> Sparse:
    """From a state to effort and then flow, given the matrices from each field to the face."""
    given, count = by_field(f"the face {name}", values, spaces.fields), len(face.weights)
    ports, columns = np.concatenate([face.ports.effort, face.ports.flow]), []
    for f, (field, nodes) in enumerate(zip(spaces.fields, spaces.counts, strict=True)):
        if field in given:
            label = f"the matrix from {field} to the face {name}"
            own = as_matrix(label, given[field], (count, nodes), "(nodes of the face, nodes)")
        elif np.abs(ports[:, f]).max() < 1e-8 * np.abs(ports).max():
            own = sparse.csr_array((count, nodes))
        else:
            raise GlueframeError(
                f"the face {name} lacks a matrix for {field}, which its effort or flow reads"
            )
        columns.append(sparse.vstack([sparse.diags_array(port) @ own for port in ports[:, f]]))
    return sparse.csr_array(sparse.hstack(columns))


def power_matrix(faces: Mapping[str, Face], traces: Mapping[str, Sparse], size: int) -> Sparse:
    """The symmetric P with ½ uᵀP u = Σ W e f over the outline. Shared edges count once."""
    power = sparse.csr_array((size, size))
    for (name, face), counted in zip(faces.items(), unshared(faces.values()), strict=True):
        weights, half = face.weights * counted, face.ports.impedance.size
        effort, flow = traces[name][:half], traces[name][half:]
        power += effort.T @ sparse.diags_array(np.resize(weights, half)) @ flow
    return sparse.csr_array(power + power.T)


def weak_volume(derivatives: Any, coupling: Array, power: Sparse, spaces: Spaces) -> Sparse:
    """K = [[0, −G], [Gᵀ − P, 0]], where G = Σ B_iᵀ ⊗ Q_i. So uᵀK u = −Σ W e f, whatever Q is."""
    if not isinstance(derivatives, tuple | list) or len(derivatives) != len(coupling):
        wanted = "a pair of matrices, for x and for y", "three matrices, for x, y and z"
        raise GlueframeError(f"derivatives must be {wanted[len(coupling) - 2]}")
    first, fields, counts = coupling.shape[2], spaces.fields, spaces.counts
    blocks: dict[tuple[int, int], Sparse] = {}
    for i, b, a in zip(*np.nonzero(coupling), strict=True):
        g = first + b
        name, meaning = (
            f"the derivative along {'xyz'[i]}",
            f"(nodes of {fields[a]}, of {fields[g]})",
        )
        matrix = as_matrix(name, derivatives[i], (counts[a], counts[g]), meaning)
        _require_derivative(name, matrix, i, spaces.nodes[g], spaces.masses[a])
        blocks[a, g] = blocks.get((a, g), 0) + coupling[i, b, a] * matrix
    divergence = spaces.joined(blocks)
    volume = sparse.csr_array(divergence.T - sparse.tril(power) - divergence)
    _require_closed(volume, divergence, power, first, spaces)
    return volume


def _require_derivative(name: str, matrix: Sparse, axis: int, nodes: Array, mass: Sparse) -> None:
    slope = (matrix @ (nodes[axis] - nodes[axis].mean())).sum() / mass.sum()
    # With n finite volumes in a row, whose faces read the nearest one, it is 1 − 1/n.
    if not 0.6 < slope < 1 + _CLOSED:
        raise GlueframeError(
            f"{name} takes {'xyz'[axis]} to {slope:.3g} on average, and not to 1. It must be the "
            "matrix of ∫ φ_i ∂φ_j: for a difference matrix D, give mass @ D. Check also that it is "
            "not transposed, and that x comes before y"
        )


def _require_closed(
    volume: Sparse, divergence: Sparse, power: Sparse, first: int, spaces: Spaces
) -> None:
    """A face that is missing or wrong would leave the scheme stable, but not a wave equation."""
    owners, nodes = np.repeat(range(len(spaces.fields)), spaces.counts), np.hstack(spaces.nodes)
    sizes = np.abs(divergence).sum(axis=0).clip(1e-300)
    alike = [[np.array_equal(a, b) for b in spaces.nodes] for a in spaces.nodes]
    for field in range(first):
        # A normal that is a little off shows in all components, and must not outweigh a small one.
        parts = np.split(np.abs(power) @ (owners == field), np.cumsum(spaces.counts)[:-1])
        on_faces = np.concatenate([np.max(list(compress(parts, row)), axis=0) for row in alike])
        misses = (
            np.abs(volume @ (owners == field)) / np.maximum(sizes, on_faces) * (owners >= first)
        )
        if misses.max() > _CLOSED:
            raise CompatibilityError(
                f"near {place(nodes[:, misses.argmax()])} the faces do not fit the derivatives: "
                f"the divergence theorem fails by {misses.max():.0%}. Check that the faces cover "
                "the whole outline once, that outward points out, and that each face's matrix "
                "reads the nodes on that face, in its order"
            )
