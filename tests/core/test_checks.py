"""`add` refuses each broken subdomain with the right diagnosis, and no valid one."""

import re
import tracemalloc

import attrs
import numpy as np
import pytest

import broken
import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_sbp import Block
from pairs import Bare, grid_mesh, half
from paper_problem import MEDIUM, left_map


def asymmetric(s):
    return broken.changed(s, inner=lambda u, v: s.inner(u, v) + 1e-6 * s.inner(np.roll(u, 1), v))


def limited(s):
    """Homogeneous and odd, as a slope limiter is, but not additive."""
    return broken.with_volume(s, lambda u, _: -np.median([u, np.roll(u, 1), 0 * u], axis=0))


def east(s):
    return s.faces["east"]


FAULTS = {
    "scaled lift": (broken.scaled_lift, r"part\.east breaks lift against trace.* 1\.001 times"),
    "scaled trace": (broken.scaled_trace, r"part\.east breaks lift against trace.* 0\.999"),
    "negated lift": (lambda s: broken.scaled_lift(s, factor=-1), "lift against trace.*wrong sign"),
    "flipped normal": (lambda s: broken.flipped_normals(s, "east"), r"part\.east has a flipped"),
    "two flipped normals": (
        lambda s: broken.flipped_normals(s, "west", "south"),
        r"part\.(west|south) has a flipped normal",
    ),
    "all normals flipped": (lambda s: broken.flipped_normals(s, *s.faces), "flipped normal"),
    "one normal flipped": (
        lambda s: broken.flipped_normals(s, "west", node=3),
        r"part\.west (breaks the|has a flipped) normal",
    ),
    "flipped flow": (broken.flipped_flow, r"summation by parts.*part\.east.*flipped normal"),
    "long normals": (
        lambda s: broken.with_face(s, "east", normals=2 * east(s).normals),
        r"part\.east: its normals must be of unit length",
    ),
    "wrong jacobian": (broken.wrong_jacobian, r"part\.east breaks the surface Jacobian.* 1\.001 "),
    "wrong jacobian at a node": (
        lambda s: broken.wrong_jacobian(s, node=5),
        r"summation by parts.*part\.east at node \d.*surface Jacobian there is 1\.001 ",
    ),
    "wrong metric throughout": (broken.rescaled, "breaks the surface Jacobian"),
    "nodes off the curve": (
        lambda s: broken.with_face(s, "west", nodes=s.faces["west"].nodes + 0.01),
        r"part\.west breaks the place of its nodes",
    ),
    "negative quadrature": (
        lambda s: broken.with_face(s, "east", weights=-east(s).weights),
        "weights must be positive",
    ),
    "incompatible projection": (
        lambda s: broken.with_projection(s, from_glue=1.001 * east(s).projection.from_glue),
        r"part\.east breaks H-compatibility",
    ),
    "wrong exactness claim": (
        lambda s: broken.with_projection(s, degree=east(s).projection.degree + 1),
        r"part\.east breaks claimed exactness",
    ),
    "negative norm": (
        lambda s: broken.changed(s, inner=lambda u, v: -s.inner(u, v)),
        "positive definite norm",
    ),
    "asymmetric norm": (asymmetric, "symmetry of the norm"),
    "nonlinear norm": (
        lambda s: broken.changed(s, inner=lambda u, v: s.inner(abs(u), abs(v))),
        "linearity of inner",
    ),
    "anti-dissipation": (
        lambda s: broken.with_volume(s, lambda u, _: 1e-6 * u),
        "summation by parts.*the volume term creates energy",
    ),
    "downwind flux": (
        lambda s: broken.with_volume(s, lambda u, upwind: 1e3 * upwind * u),
        "creates energy with upwind = 1",
    ),
    "source": (lambda s: broken.with_volume(s, lambda u, _: 1e-3), "linearity of volume"),
    "cubic damping": (lambda s: broken.with_volume(s, lambda u, _: -(u**3)), "linearity of volume"),
    "limiter": (limited, "linearity of volume"),
    "nonlinear trace": (
        lambda s: broken.changed(s, trace=lambda k, u: np.abs(s.trace(k, u))),
        "linearity of trace",
    ),
    "nonlinear lift": (
        lambda s: broken.changed(s, lift=lambda k, e, f: s.lift(k, abs(e), f)),
        "linearity of lift",
    ),
    "NaN in the volume": (
        lambda s: broken.with_volume(s, lambda u, _: np.where(np.arange(s.size) == 9, np.nan, 0)),
        "volume is not finite .*index 9",
    ),
    "NaN on a face": (
        lambda s: broken.with_face(s, "east", weights=np.nan * east(s).weights),
        r"part\.east: weights is not finite",
    ),
    "single precision": (
        lambda s: broken.changed(s, volume=lambda *given: s.volume(*given).astype(np.float32)),
        "volume gave float32",
    ),
    "a class": (type, "give an instance"),
    "no members": (lambda s: object(), "it lacks size, fields"),
    **{
        f"{member} in place": (
            lambda s, member=member: broken.mutating(s, member),
            f"{member}.* changes its argument",
        )
        for member in ("volume", "trace", "lift", "inner")
    },
}


@pytest.fixture(scope="module", params=["sbp", "dg"])
def sound(request):
    return half(request.param, "left")


@pytest.fixture(scope="module")
def large():
    return Block(left_map, (512, 512), 4, MEDIUM)


def refusal(subdomain):
    coupler = gf.Coupler()
    with pytest.raises(gf.CompatibilityError) as caught:
        coupler.add("part", subdomain)
    with pytest.raises(gf.GlueframeError, match="nothing to build"):
        coupler.build()
    return str(caught.value)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_subdomain_gets_its_own_diagnosis(sound, fault):
    damage, diagnosis = FAULTS[fault]
    assert re.search(diagnosis, message := refusal(damage(sound))), message


@pytest.mark.parametrize("member", ["trace_matrix", "lift_matrix"])
@pytest.mark.parametrize("damage", [lambda matrix: 1.001 * matrix, lambda matrix: matrix[1:]])
def test_a_face_matrix_must_agree_with_its_member(member, damage):
    def wrong(self, face):
        matrix = getattr(Block, member)(self, face)
        return damage(matrix) if face == "north" else matrix

    block = type("Stale", (Block,), {member: wrong})(left_map, (8, 9), 4, MEDIUM)
    assert re.search(f"{member} and .* on north disagree", refusal(block))


def test_unknowns_may_each_mix_the_fields():
    block = half("sbp", "left")
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]

    def turned(u, matrix=turn):
        return (matrix @ u.reshape(3, -1)).ravel()

    mixed = broken.changed(
        block,
        volume=lambda u, upwind: turned(block.volume(turned(u, turn.T), upwind)),
        trace=lambda key, u: block.trace(key, turned(u, turn.T)),
        lift=lambda *penalty: turned(block.lift(*penalty)),
        inner=lambda u, v: block.inner(turned(u, turn.T), turned(v, turn.T)),
        sample=lambda fn: turned(block.sample(fn)),
    )
    assert all(check.passed for check in gf.check_subdomain(mixed))
    assert "lift against trace" in refusal(broken.scaled_lift(mixed))


def test_plain_interpolation_is_no_projection():
    assert "H-compatibility" in refusal(broken.interpolating(half("sbp", "left")))


@pytest.mark.parametrize(
    ("damage", "identity"),
    [
        (broken.scaled_lift, "lift against trace"),
        (broken.scaled_trace, "lift against trace"),
        (broken.wrong_jacobian, "summation by parts"),
    ],
)
@pytest.mark.parametrize("factor", [1 + 1e-6, 1 - 1e-6])
def test_one_part_in_a_million_at_one_node_of_a_large_block(large, damage, identity, factor):
    message = refusal(damage(large, "east", factor, 301))
    assert re.search(rf"(?=.*{identity})(?=.*part\.east).*node 301,", message), message


def test_one_negative_weight_among_many(large):
    index = 513 * 256 + 128
    message = refusal(broken.negative_weight(large, index))
    assert re.search(rf"positive definite norm.*index {index} .*\(-0\.75, ", message), message


def test_a_negative_weight_in_a_norm_that_couples_fields():
    block = half("sbp", "left")
    wrong = broken.negative_weight(block, block.size - 9)

    def inner(u, v):
        (p, vx, _), (q, wx, _) = u.reshape(3, -1), v.reshape(3, -1)
        return wrong.inner(u, v) - 1e-9 * (p @ wx + vx @ q)

    assert f"index {block.size - 9} alone" in refusal(broken.changed(wrong, inner=inner))


def test_a_small_source_of_energy_is_located():
    block = Block(left_map, (24, 24), 4, MEDIUM)
    spot = block.sample(lambda x, y: {"p": np.hypot(x + 0.6, y - 0.4) < 0.1})
    message = refusal(broken.with_volume(block, lambda u, _: spot * u))
    x, y = map(float, re.search(r"near \((.*), (.*)\)", message).groups())
    assert np.hypot(x + 0.6, y - 0.4) < 0.15


def viscous(block):
    """With a dissipation that takes from all but constants: −(u − its mean), field by field."""
    ones = [block.sample(lambda x, y, field=field: {field: 1.0}) for field in block.fields]
    return broken.with_volume(
        block,
        lambda u, _: sum(one * block.inner(one, u) / block.inner(one, one) for one in ones) - u,
    )


def test_dissipation_is_allowed_but_hides_no_growth():
    block = viscous(half("sbp", "left"))
    assert all(check.passed for check in gf.check_subdomain(block))
    assert "creates energy" in refusal(broken.with_volume(block, lambda u, _: 1e-3 * u))


WATER_AND_AIR = Acoustic(
    lambda x, y: np.where(y < 0.1, 1000, 1.2), lambda x, y: np.where(y < 0.1, 1500, 340)
)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 0), (1e6, 0), (100, 5e6)])
@pytest.mark.parametrize("physics", [MEDIUM, WATER_AND_AIR, Acoustic(1e4, 6e3)])
def test_no_valid_subdomain_is_refused(scale, offset, physics):
    def mapping(a, b):
        return tuple(offset + scale * each for each in left_map(a, b))

    mesh = grid_mesh(mapping, (1, 3)).snap("east", to=lambda t: mapping(1 + 0 * t, t))
    for subdomain in (Block(mapping, (7, 7), 4, physics), Triangles(mesh, 2, physics)):
        assert all(check.passed for check in gf.check_subdomain(subdomain))


def test_a_subdomain_may_be_a_ring_or_have_a_corner_within_a_face():
    def ring(a, b):
        return (2 + a) * np.cos(np.pi * b), (2 + a) * np.sin(np.pi * b)

    for mapping in (ring, lambda a, b: (a + 0.3 * np.abs(b - 0.013), b)):
        assert all(check.passed for check in gf.check_subdomain(Block(mapping, (8, 9), 4, MEDIUM)))


def test_the_checks_cost_a_few_dozen_calls_and_hold_few_states(large):
    calls = []

    def counted(member):
        return lambda *given: calls.append(member) or getattr(large, member)(*given)

    members = {member: counted(member) for member in ("volume", "lift", "inner", "sample")}
    gf.check_subdomain(attrs.evolve(Bare.of(large), **members))
    assert calls.count("volume") <= 8
    assert calls.count("sample") == 1
    assert len(calls) <= 56
    tracemalloc.start()
    gf.check_subdomain(large)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * 8 * large.size
