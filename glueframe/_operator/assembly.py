"""The operator as one sparse matrix, for analysis."""

import numpy as np
from scipy import sparse

from glueframe._core.checks.probes import Probes, apart
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Sparse
from glueframe._core.errors import GlueframeError
from glueframe._operator.adapter import Adapter
from glueframe._operator.operator import Operator


def assemble(operator: Operator) -> Sparse:
    """volume + lift · penalties · trace − σ, times Φ under multirate."""
    if operator.ranks.count > 1:
        raise GlueframeError("the matrix and its spectrum need the whole system: use one rank")
    blocks = [
        (volume_matrix(each, operator.coupling.upwind), *each.face_matrices())
        for each in operator.adapters.values()
    ]
    volume, trace, lift = (sparse.block_diag(each, "csr") for each in zip(*blocks, strict=True))
    damping = operator.damping
    layers = sum((each.matrix(operator.size) for each in damping.lines), damping.whole.tocsr())
    matrix = sparse.csr_array(volume + lift @ (operator.penalties.tocsr() @ trace) + layers)
    return operator.inertia.times(matrix)


def volume_matrix(adapter: Adapter, upwind: float) -> Sparse:
    """Refuses one that is not `volume`, as `Coupler.add` does for the faces' matrices."""
    matrix = adapter.assembled.volume_matrix(upwind)
    probes = Probes(adapter.name, adapter.subdomain)
    u, miss = probes.state(0), np.inf
    if matrix.shape == (len(u), len(u)):
        miss = apart(probes.digest(matrix @ u), probes.digest(probes.volume(u, upwind)))
    Check(adapter.name, "gf.Assembled", miss, 1e-9)._require(
        lambda: (
            "volume_matrix and volume disagree, so the matrix is not the scheme that is stepped; "
            "mend it, or set volume_matrix = None to have it built from volume"
        )
    )
    return matrix
