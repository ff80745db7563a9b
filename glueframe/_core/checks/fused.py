"""A fused stage must be the scheme whose promises were checked."""

from typing import cast

import numpy as np

from glueframe._core.checks.probes import Probes
from glueframe._core.checks.result import Check
from glueframe._core.contract.capabilities import Fused, Slot


def check_fused(probes: Probes, upwind: float) -> Check:
    """One stage, from a carry that the required members say will leave k = u."""
    subdomain, u = probes.subdomain, probes.state(0)
    penalties = {key: probes.penalty(key, 1) for key in subdomain.faces}
    for key, penalty in penalties.items():
        penalty *= np.abs(probes.trace(key, u)).max() / np.abs(penalty).max()

    def traces_of_u() -> np.ndarray:
        return np.concatenate([[], *(probes.trace(key, u).ravel() for key in penalties)])

    def trace_miss() -> float:
        wanted = traces_of_u()
        return np.abs(traces - wanted).max(initial=0) / np.abs(wanted).max(initial=1e-300)

    carry = np.require(probes.volume(u, upwind), requirements=["C", "W", "O"])
    for key, penalty in penalties.items():
        carry += probes.lift(key, penalty)
    size = probes.norm(u)
    dt = size / max(probes.norm(carry), 1e-300)
    carry *= -dt
    carry += u

    stage = cast(Fused, subdomain).fuse([Slot(subdomain, 0, 0)], upwind)
    flat = np.concatenate([[], *(penalty.ravel() for penalty in penalties.values())])
    traces = np.full_like(flat, np.nan)
    stage.trace(u, traces)
    misses = {"the traces from trace": trace_miss()}
    stage.advance(u, carry, traces, flat, dt, 0.75, 0.5, 1)
    misses["the traces from advance"] = trace_miss()
    before = probes.state(0)
    for label, result, factor in (("u", u, 1.75), ("carry", carry, 0.5)):
        result /= factor
        result -= before
        misses[label] = np.sqrt(abs(subdomain.inner(result, result))) / size

    worst = list(misses)[np.argmax(list(misses.values()))]
    return Check(probes.name, "the fused stage", misses[worst], 1e-10)._require(
        lambda: f"fuse(...) and the members volume, lift and trace disagree about {worst}"
    )
