"""A fused stage, and the matrices of the faces, must be the scheme whose promises were checked."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from glueframe._core.checks.probes import Probes, apart
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import Assembled, FacesInFactors, Fused, Slot


def check_fused(probes: Probes, upwind: float) -> Check:
    """One stage, against what the required members say that it does."""
    subdomain, u = probes.subdomain, probes.state(0)

    def on_faces() -> np.ndarray:
        return np.concatenate([[], *(probes.trace(key, u) for key in subdomain.faces)], axis=None)

    before, rate, penalties = probes.digest(u), probes.digest(probes.volume(u, upwind)), []
    for key in subdomain.faces:
        penalty = probes.penalty(key, 1)
        penalties.append(penalty * np.abs(probes.trace(key, u)).max() / np.abs(penalty).max())
        rate += probes.digest(probes.lift(key, penalties[-1]))
    dt, carry = np.abs(before).max() / np.abs(rate).max(initial=1e-300), probes.state(1)
    k, flat = probes.digest(carry) + dt * rate, np.concatenate([[], *penalties], axis=None)

    stage = cast(Fused, subdomain).fuse([Slot(subdomain, 0, 0)], upwind)
    values = np.full_like(flat, np.nan)
    stage.trace(u, values)
    misses = {"the face values from trace": apart(values, on_faces())}
    stage.advance(u, carry, values, flat, dt, 0.75, 0.5, 1)
    misses["u"] = apart(probes.digest(u), before + 0.75 * k)
    misses["carry"] = apart(probes.digest(carry), 0.5 * k)
    misses["the face values from advance"] = apart(values, on_faces())
    worst = list(misses)[np.argmax(list(misses.values()))]
    return Check(probes.name, "the fused stage", misses[worst], 1e-10)._require(
        lambda: (
            f"fuse(...) and the members volume, lift and trace disagree about {worst}; a subclass "
            "that changes one of those must set fuse = None"
        )
    )


def check_face_matrices(probes: Probes) -> Check:
    """`volume_matrix` is large, so it is checked only where it is used."""
    subdomain, u, misses = cast(Assembled, probes.subdomain), probes.state(0), {"": 0.0}
    for key in probes.subdomain.faces:
        matrix, values = subdomain.trace_matrix(key), probes.trace(key, u)
        fits = matrix.shape == (values.size, len(u))
        miss = max(map(apart, (matrix @ u).reshape(values.shape), values)) if fits else np.inf
        misses[f"trace_matrix and trace on {key}"] = miss
    del u
    for key in probes.subdomain.faces:
        penalty = probes.penalty(key, 1)
        wanted, matrix = probes.digest(probes.lift(key, penalty)), subdomain.lift_matrix(key)
        fits = matrix.shape == (probes.subdomain.size, penalty.size)
        miss = apart(probes.digest(matrix @ penalty.ravel()), wanted) if fits else np.inf
        misses[f"lift_matrix and lift on {key}"] = miss
        del matrix
    worst = list(misses)[np.argmax(list(misses.values()))]
    return Check(probes.name, "gf.Assembled", misses[worst], 1e-10)._require(
        lambda: f"{worst} disagree; mend the matrix, or set that member to None to do without it"
    )


def check_face_factors(probes: Probes) -> Check:
    """As `check_face_matrices`, on all faces at once."""
    traces, lifts = cast(FacesInFactors, probes.subdomain)._face_factors()

    def product(terms: Sequence[tuple], x: Array) -> Any:
        return sum(
            after @ ((before @ x).reshape(-1, dense.shape[1]) @ dense.T).ravel()
            for after, dense, before in terms
        )

    penalties = {key: probes.penalty(key, 1) for key in probes.subdomain.faces}
    wanted = sum(probes.digest(probes.lift(*each)) for each in penalties.items())
    found = product(lifts, np.concatenate([*penalties.values()], axis=None))
    misses, u = [apart(probes.digest(found), cast(Array, wanted))], probes.state(0)
    ends = np.cumsum([each.size for each in penalties.values()])
    for key, values in zip(penalties, np.split(product(traces, u), ends), strict=False):
        pair = probes.trace(key, u)
        misses += map(apart, values.reshape(pair.shape), pair)
    return Check(probes.name, "gf.Assembled", np.max(misses), 1e-10)._require(
        lambda: (
            "the factors of its faces disagree with trace and lift; a subclass that changes one "
            "of those must set _face_factors = None"
        )
    )
