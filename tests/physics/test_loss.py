"""Local terms in whole runs: on a block beside triangles, with each stepper and precision."""

import sys
from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import attenuation
import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_elasticity import Anisotropic, Elastic
from glueframe_electromagnetics import Maxwell
from glueframe_sbp import Block
from grids import triangulate
from launching import needs_mpiexec, python
from pairs import closed, half, identity_residual, noise, pair

BAND = (0.2, 2.0)


@attrs.frozen
class Turning:
    """A fluid of density 2 and speed 1, with ∂t v = … − damping·v − coriolis·ẑ×v."""

    damping: float
    coriolis: float

    fields = ("p", "vx", "vy")
    coupling = np.eye(2)[:, :, None]

    def material(self, x, y):
        return gf.Material.diagonal([2, 0.5], repeats=[1, 2])

    def loss(self, x, y):
        turn = [[0, 0, 0], [0, 0, -1], [0, 1, 0]]
        return gf.Loss([np.diag([0, 1, 1]), turn], [2 * self.damping, 2 * self.coriolis])


MEDIA = {
    "damping": Turning(0.8, 0.0),
    "Coriolis": Turning(0.0, 2.0),
    "conductivity": Maxwell(2.0, 0.5, 1.5),
    "constant Q": Acoustic(2.0, 1.0, attenuation=gf.ConstantQ(8, band=BAND)),
}


def ring(physics):
    """The periodic square [−1, 1]²."""
    grid = np.meshgrid(np.linspace(0, 1, 4), np.linspace(-1, 1, 6), indexing="ij")
    coupler = gf.Coupler()
    coupler.add("a", Block.rectangle((-1, 0), (-1, 1), (20, 36), 6, physics))
    coupler.add("b", Triangles(triangulate(*grid), 4, physics))
    coupler.connect("a.east", "b.west")
    coupler.connect("a.west", "b.east", shift=(2, 0))
    for name in "ab":
        coupler.connect(f"{name}.south", f"{name}.north", shift=(0, 2))
    return coupler.build()


def fourier_mode(physics, t):
    """What becomes of cos π(x + y) in the first field, by M ∂t û = −(ik·A + C) û."""
    here, (b, a) = np.zeros((2, 1)), physics.coupling.shape[1:]
    lower = np.pad(physics.coupling.sum(axis=0), ((a, 0), (0, b)))
    symbol = 1j * np.pi * (lower + lower.T) + physics.loss(*here).matrix[..., 0]
    amplitudes = expm(-t * physics.material(*here).inverse_mass[..., 0] @ symbol)[:, 0]
    named = dict(zip(physics.fields, amplitudes, strict=True))
    return lambda x, y: {f: (each * np.exp(1j * np.pi * (x + y))).real for f, each in named.items()}


@pytest.fixture(scope="module", params=MEDIA)
def case(request):
    return MEDIA[request.param], ring(MEDIA[request.param])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"stepper": gf.RungeKutta(8)},
        pytest.param({"dtype": np.float32}, marks=pytest.mark.slow),
        {"stepper": gf.Leapfrog(), "dt": 0.005},
        pytest.param(
            {"stepper": gf.Leapfrog(), "dt": 0.005, "dtype": np.float32}, marks=pytest.mark.slow
        ),
    ],
    ids=str,
)
def test_a_mode_decays_and_turns_as_it_should(case, options):
    physics, system = case
    run = system.solve(system.state(fourier_mode(physics, 0)), 1.0, **options)
    exact = system.state(fourier_mode(physics, 1.0))
    assert system.energy(run.state - exact) < 2e-3**2 * system.energy(exact)


def test_the_certificate_counts_the_loss_as_an_identity(case):
    _, system = case
    assert identity_residual(system, noise(system)) < 1e-12
    assert system.certificate().passed


@pytest.mark.parametrize("stepper", [gf.RungeKutta(4), gf.Leapfrog()], ids=str)
def test_a_lossy_run_resumes_from_its_checkpoint(case, stepper, tmp_path):
    physics, system = case
    start = system.state(fourier_mode(physics, 0))
    options = {"stepper": stepper, "receivers": {"r": (0.3, 0.2)}}
    checkpoint, seen = gf.Checkpoint(tmp_path / "run.npz", every=0.2), []

    def crash(t, u):
        if t > 0.3:
            raise RuntimeError

    with pytest.raises(RuntimeError):
        system.solve(start, 0.5, checkpoint=checkpoint, callbacks=[crash], **options)
    watch = [lambda t, u: seen.append(t)]
    resumed = system.solve(start, 0.5, checkpoint=checkpoint, callbacks=watch, **options)
    whole = system.solve(start, 0.5, **options)
    assert seen[0] > 0.1
    np.testing.assert_allclose(resumed.state, whole.state, rtol=0, atol=1e-12)
    assert list(resumed.traces["r"]) == list(physics.fields[:1] + physics.fields[-2:])


def traces_of_all():
    found = []
    for physics in MEDIA.values():
        system = ring(physics)
        start = system.state(fourier_mode(physics, 0))
        for stepper in (gf.RungeKutta(4), gf.Leapfrog()):
            run = system.solve(start, 0.3, stepper=stepper, receivers=[(-0.4, 0.1), (0.3, 0.2)])
            found.append(run.gather(physics.fields[-1]))
    return system.rank, np.hstack(found)


@pytest.mark.slow
@needs_mpiexec
def test_two_ranks_give_the_traces_of_one(tmp_path):
    finished = python(2, __file__, tmp_path)
    assert finished.returncode == 0, finished.stderr
    np.testing.assert_allclose(np.load(tmp_path / "1.npy"), traces_of_all()[1], rtol=0, atol=1e-11)


@pytest.mark.slow
def test_a_shot_has_the_traces_of_kjartansson():
    system = attenuation.build("fluid", (10, 10), 2.0, 0.075)
    assert max(attenuation.errors(system, "fluid", (10, 10), 2.0)) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("source", ["force", "explosion"])
def test_so_has_a_source_in_a_solid(source):
    system = attenuation.build(source, (20, 10), 1.5, 0.08)
    assert max(attenuation.errors(system, source, (20, 10), 1.5)) < 0.01


def solid(law):
    return Elastic(2.0, lambda x, y: 2 + x / 4, 1.0, attenuation=law)


def crystal(law):
    return Anisotropic(2.0, [[9, 2, 1], [2, 7, 0.5], [1, 0.5, 3]], attenuation=law)


def fluid(law):
    return Acoustic(1e-3, lambda x, y: 1 + y / 4, attenuation=law)


def patchy(x, y):
    return np.where(np.sin(5 * x + 3 * y) > 0, np.inf, 4.0)


LAWS = st.none() | st.builds(
    gf.ConstantQ, st.floats(2, 1e4) | st.sampled_from([patchy, (9, 6)]), st.just(BAND)
)
MATERIALS = st.builds(lambda make, law: make(law), st.sampled_from([fluid, solid, crystal]), LAWS)


@pytest.mark.slow
@settings(max_examples=5, deadline=None, derandomize=True, database=None)
@given(MATERIALS, MATERIALS, st.sampled_from([0.0, 1.0]))
def test_lossy_and_lossless_media_couple_and_never_gain_energy(left, right, upwind):
    system = closed(pair(half("sbp", "left", left), half("dg", "right", right), upwind))
    u = noise(system)
    assert identity_residual(system, u) < 1e-11
    assert system.dissipation(u) >= 0
    energy = system.solve(u, 40 * system.stable_dt(), energy=True).energy
    assert np.diff(energy).max() <= 1e-12 * energy[0]


if __name__ == "__main__":
    rank, traces = traces_of_all()
    np.save(Path(sys.argv[1]) / f"{rank}.npy", traces)
