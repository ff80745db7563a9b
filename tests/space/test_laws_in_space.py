"""Fractures and liners on surfaces, against standing waves."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import glueframe as gf
from glueframe_sbp import Lobatto
from space_cases import PHYSICS, ROCK, WATER, block, built, imbalance
from surface_cases import LOWER, tetrahedra

#: The layers lie across the last of these axes, so that no tangent lies along x, y or z.
AXES = Rotation.from_rotvec((0.5, 0.9, 0.2)).as_matrix()
#: With this wavenumber, cos(k z) stands between a rigid wall and a spring that is ½ away.
K = 4.0
COMPLIANCE = -2 * np.tan(K / 2) / K


def layer(method, cells, order, physics, level):
    def mapping(a, b, c):
        return tuple(np.tensordot(AXES, [a / 10, b / 10, level + (c + 1) / 4], axes=1))

    return gf.plugins()[method].constructor.specimen(mapping, cells, order, physics)


def stack(layers):
    coupler = gf.Coupler()
    for name, each in layers.items():
        coupler.add(name, each)
        coupler.connect(f"{name}.west", f"{name}.east", shift=AXES[:, 0] / 5)
        coupler.connect(f"{name}.south", f"{name}.north", shift=AXES[:, 1] / 5)
    return coupler


def miss(coupler, physics, stepper=None):
    """After half a period, in which a wave of speed 1 must have turned round."""

    def start(*point):
        stress = np.cos(K * (0.5 - np.abs(np.tensordot(AXES[:, 2], point, axes=1) - 0.5)))
        if physics is WATER:
            return {"p": stress}
        half = np.outer(AXES @ (0.6, 0.8, 0), AXES[:, 2])
        pairs = [(f, *map("xyz".index, f[1:])) for f in physics.fields[3:]]
        return {f: (half[i, j] + half[j, i]) * stress for f, i, j in pairs}

    coupler.bound(gf.Rigid())
    system = coupler.build()
    u = system.state(start)
    end = system.solve(u, np.pi / K, stepper=stepper).state
    return np.sqrt(system.energy(end + u) / system.energy(u))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("physics", "law", "above", "stepper"),
    [
        (WATER, gf.Slip(lambda x, y, z: COMPLIANCE), ("sbp", (2, 2, 6), Lobatto()), gf.Leapfrog()),
        (ROCK, gf.Slip(0.1, COMPLIANCE / 2), ("sbp", (2, 2, 6), Lobatto()), None),
        (ROCK, gf.Slip(0.1, COMPLIANCE / 2), ("sbp", (3, 2, 6), Lobatto()), gf.Leapfrog()),
        (ROCK, gf.Slip(0.1, COMPLIANCE / 2), ("dg", (1, 2, 4), 2), None),
    ],
)
def test_a_wave_stands_across_a_fracture(physics, law, above, stepper):
    below = layer("sbp", (2, 2, 6), Lobatto(), physics, 0)
    coupler = stack({"below": below, "above": layer(*above, physics, 0.5)})
    coupler.connect("below.top", "above.bottom", law=law)
    assert miss(coupler, physics, stepper) < (2e-3 if stepper else 3e-4)


def test_a_wave_stands_before_a_liner():
    coupler = stack({"below": layer("dg", (1, 1, 4), 2, WATER, 0)})
    coupler.bound(gf.Liner(0, stiffness=2 / COMPLIANCE), "below.top")
    assert miss(coupler, WATER) < 3e-3


@pytest.mark.parametrize("pair", [("solid", "solid"), ("fluid", "solid")])
def test_laws_keep_the_identity_on_faces_that_meet_in_part(pair):
    lower, upper = (PHYSICS[name] for name in pair)
    coupler = gf.Coupler()
    coupler.add("grid", block(*LOWER, (3, 4, 3), 2, lower))
    coupler.add("mesh", tetrahedra((0.3, 0.2, 0.5), (1.2, 1.1, 1), (2, 2, 1), upper))
    law = gf.Slip(0.5, lambda x, y, z: 1 + x)
    coupler.connect("mesh.floor", "grid.top", rest=gf.Free(), law=law)
    coupler.bound(gf.Liner(1, 0.5, 2))
    assert imbalance(coupler.build()) < 1e-13


def test_a_matched_liner_on_the_rest_of_a_face_absorbs():
    layout = {
        "floor": block(*LOWER, (10, 9, 8), 4, WATER, amount=0),
        "tower": block((0.23, 0.31, 0.5), (0.77, 1, 1), (8, 8, 8), 4, WATER, amount=0),
    }
    lined, plain = (built(layout, wall) for wall in (gf.Liner(1.0), gf.Absorbing()))
    u = plain.state(
        lambda x, y, z: {"p": np.exp(-20 * ((x - 0.4) ** 2 + (y - 0.4) ** 2 + (z - 0.25) ** 2))}
    )
    ends = [each.solve(u, 0.5, 0.02).state for each in (lined, plain)]
    assert plain.energy(ends[0] - ends[1]) < 6e-3**2 * plain.energy(u)
    assert imbalance(lined) < 1e-13
