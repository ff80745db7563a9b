"""The equations at a point, against the branches' own formula, over all sizes of their elements."""

import numpy as np
import pytest

from glueframe._operator.laws.circuit import circuit


def drawn(branches):
    random = np.random.default_rng(branches)
    values = 10 ** random.uniform(-4, 4, (3, 2000, branches))
    return values * (random.random(values.shape) < 0.75)


def reflection(found, s):
    """Where the flux agrees with the face's own effort and flow, in a medium of impedance 1."""
    outputs = found.outputs
    states = np.linalg.solve(
        s * np.eye(outputs.shape[1] - 2) - outputs[:, 2:, 2:], outputs[:, 2:, :2]
    )
    effort, flow = np.moveaxis(outputs[:, :2, :2] + outputs[:, :2, 2:] @ states, 1, 0)
    by_effort, by_flow = (flow - effort + s * found.loads * [1, -1] + [1, -1]).T
    return (by_flow + by_effort) / (by_flow - by_effort)


@pytest.mark.parametrize("wall", [False, True])
@pytest.mark.parametrize(("branches", "order", "size"), [(1, 3, 2.1), (3, 2, 0.5)])
def test_no_rate_is_high_and_the_reflection_is_close(wall, branches, order, size):
    resistance, mass, stiffness = values = drawn(branches)
    found = circuit(values, 1, 1.0, wall=wall, loadable=True)
    assert np.abs(found.outputs[:, 2:, 2:]).max() < 1.5
    for omega in (0.2, 0.02):
        s = 1j * omega
        admittance = (1 / (resistance + mass * s + stiffness / s + 1e-30)).sum(axis=1)
        errors = np.abs(reflection(found, s) - (1 - admittance) / (1 + admittance))
        assert errors.max() < size * omega**order
        assert errors[~found.slowed].max() < 1e-6
