"""The energy identity and consistency, over random tilings of a bent square."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import glueframe as gf
from glueframe_acoustics import Acoustic
from pairs import identity_residual, noise
from patches import Patch, box, discretize

pytestmark = pytest.mark.filterwarnings("error::glueframe.GlueframeWarning")
MEDIA = [Acoustic(1000.0, 1500.0), Acoustic(1.2, 340.0)]
# Cuts that are equal, nearly equal or unrelated.
CUTS = st.builds(
    float.__add__,
    st.sampled_from([-0.3, 0.0, 0.37]),
    st.sampled_from([0.0, 1e-13, -1e-9, 1e-6, 1e-3]),
)
TILES = st.tuples(
    st.sampled_from(["SBP", "DG"]),
    st.sampled_from(MEDIA),
    st.tuples(st.integers(8, 30), st.integers(8, 30)),
    st.tuples(st.sampled_from([1, -1]), st.sampled_from([1, -1]), st.booleans()),
)
PLACES = [(1.0, (0, 0)), (1e-6, (0, 0)), (1e6, (0, 0)), (120.0, (5e5, 4e6))]


def tile(x, y, orientation, bend):
    flip_a, flip_b, swap = orientation

    def mapping(a, b):
        u, v = box(x, y)(*(flip_a * a, flip_b * b)[:: -1 if swap else 1])
        return u + bend * np.sin(2 * v), v + bend * np.sin(2 * u)

    return mapping


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(
    st.tuples(CUTS, CUTS),
    st.tuples(TILES, TILES, TILES, TILES),
    st.sampled_from([0.0, 0.1]),
    st.sampled_from(PLACES),
    st.sampled_from([0.0, 0.4, 1.0]),
)
def test_bricks_of_any_method_material_and_orientation(cuts, tiles, bend, place, upwind):
    rows = zip(cuts, [(-1, 0), (0, 1)], strict=True)
    boxes = [(x, y) for cut, y in rows for x in [(-1, cut), (cut, 1)]]
    coupler = gf.Coupler(upwind)
    for k, ((method, medium, cells, orientation), (x, y)) in enumerate(
        zip(tiles, boxes, strict=True)
    ):
        patch = Patch(0, tile(x, y, orientation, bend), cells).moved(*place)
        coupler.add(f"tile{k}", discretize(patch, method, 2, medium))
    coupler.connect_touching()
    coupler.bound(gf.Absorbing())
    system = coupler.build()
    assert identity_residual(system, noise(system)) < 1e-13

    # Unit pressure loses 1/2Z along what absorbs, and that must be the outline and no more.
    lost = 0.0
    for subdomain in system.subdomains.values():
        for face in subdomain.faces.values():
            x, y = (face.nodes - np.array(place[1])[:, None]) / place[0]
            u, v = x, y
            for _ in range(30):
                u, v = x - bend * np.sin(2 * v), y - bend * np.sin(2 * u)
            if (np.maximum(abs(u), abs(v)) > 1 - 1e-4).all():
                lost += (face.weights / face.ports.impedance[0]).sum() / 2
    assert system.dissipation(system.state(lambda x, y: {"p": 1.0})) == pytest.approx(
        lost, rel=1e-4
    )
