"""Perfectly matched layers: what they return, where they may lie, and what happens if they grow."""

import pickle

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Anisotropic, Elastic
from glueframe_sbp import Block, Fitted

pytestmark = pytest.mark.filterwarnings("error::glueframe.GlueframeWarning")

WATER, ROCK = Acoustic(1.0, 1.0), Elastic(2.0, 1.8, 1.0)
#: The third material of Bécache, Fauqueux and Joly (2003).
CRYSTAL = Anisotropic(1.0, [[4, 7.5, 0], [7.5, 20, 0], [0, 0, 2]])
LEAPFROG = gf.Leapfrog()


def box(x, y, physics=WATER, order=4, fineness=1):
    cells = round(fineness * (x[1] - x[0])), round(fineness * (y[1] - y[0]))
    return Block.rectangle(x, y, cells, order, physics)


def build(condition, free=(), split=None, **blocks):
    coupler = gf.Coupler()
    for name, block in blocks.items():
        coupler.add(name, block, split=split)
    coupler.connect_touching()
    if free:
        coupler.bound(gf.Free(), *free)
    coupler.bound(condition)
    return coupler.build()


def pulse(x, y):
    bump = np.exp(-(x**2 + (y + 2) ** 2) / 16)
    return {"vx": x * bump, "vy": (y + 2) * bump}


def gather(system, until=120.0, **options):
    force = gf.PointLoad((0, -2), gf.Ricker(0.025), "vy")
    options |= {"sources": [force], "receivers": np.array([(8.0, -1.0), (-8.0, -8.0)])}
    run = system.solve(system.state(), until, 0.25, **{"stepper": LEAPFROG} | options)
    return np.array([run.gather("vx"), run.gather("vy")])


def misfit(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


def noise(system):
    rng = np.random.default_rng(0)
    return system.state(lambda x, y: {"vx": rng.standard_normal(x.shape)})


def settling(system, until):
    """The energy of du/dt after noise, over that at first. Noise's static part never leaves."""
    states = noise(system), system.solve(noise(system), until, stepper=LEAPFROG).state
    first, last = (system.energy(system.rhs(0.0, u)) for u in states)
    return last / first


@pytest.fixture(scope="module")
def unbounded():
    return gather(build(gf.Absorbing(), a=box((-70, 70), (-70, 70))))


@pytest.mark.parametrize("stepper", [gf.RungeKutta(4), gf.RungeKutta(8), LEAPFROG], ids=repr)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_layer_is_as_good_as_a_wide_domain(unbounded, stepper, dtype):
    found = gather(build(gf.PML(10), a=box((-20, 20), (-20, 20))), stepper=stepper, dtype=dtype)
    assert misfit(found, unbounded) < 5e-4


def test_a_wall_alone_is_not(unbounded):
    assert misfit(gather(build(gf.Absorbing(), a=box((-20, 20), (-20, 20)))), unbounded) > 1e-2


@pytest.mark.slow
def test_it_ends_a_nonconforming_interface_between_a_fluid_and_a_lossy_solid():
    lossy = Elastic(2.0, 1.8, 1.0, attenuation=gf.ConstantQ(40, band=(0.02, 0.2)))

    def model(condition, n):
        sea, bed = box((-n, n), (0, 8), fineness=1.5), box((-n, n), (-n, 0), lossy)
        return gather(build(condition, ["sea.north"], sea=sea, bed=bed))

    assert misfit(model(gf.PML(10), 20), model(gf.Absorbing(), 110)) < 2e-3


@pytest.mark.slow
def test_it_reaches_through_thin_blocks_and_tiles_whichever_way_they_lie():
    def turned(a, b):
        return 2 + 14 * b, -20 * a

    def model(condition, n):
        middle = Block(turned, (40, 28), 4, WATER)
        strips = {"west": box((-n, -12), (-20, 20)), "east": box((16, n + 4), (-20, 20))}
        coupler = gf.Coupler()
        coupler.add("middle", middle, split=(2, 1))
        for name, block in strips.items():
            coupler.add(name, block)
        coupler.connect_touching()
        coupler.bound(condition, "west.west", "east.east")
        coupler.bound(gf.Rigid())
        return coupler.build()

    system = model(gf.PML(11), 20)
    assert all(each.auxiliary for each in system.subdomains.values())
    assert misfit(gather(system), gather(model(gf.Absorbing(), 70))) < 5e-4


def test_auxiliary_fields_lie_in_the_layer_only_and_hold_no_energy_before_a_wave_comes():
    block = box((-20, 20), (-20, 10))
    plain, layered = (build(c, ["a.north"], a=block) for c in (gf.Absorbing(), gf.PML(5)))
    assert layered.size - plain.size == 2 * 5 * (2 * 31 + 41)
    u = layered.state(pulse)
    assert layered.energy(u) == plain.energy(plain.state(pulse))
    assert "Not covered: the perfectly matched layer in a" in str(layered.certificate())
    energy = layered.solve(u, 80.0, energy=True).energy
    assert energy.max() < (1 + 1e-6) * energy[0]


@pytest.mark.slow
def test_the_matrix_is_that_of_the_kernels_and_has_no_growing_mode():
    hill = Block(lambda a, b: (6 * a, 5 * b + (1 + b) * (a + a**2 / 4)), (11, 11), Fitted(4), WATER)
    system = build(gf.PML(4), ["a.north"], a=hill)
    u, matrix = np.random.default_rng(0).standard_normal(system.size), system.matrix()
    assert misfit(system.rhs(0.0, u), matrix @ u) < 1e-12
    assert np.linalg.eigvals(matrix.toarray()).real.max() < 1e-10


@pytest.mark.parametrize("width", [8, 30])
def test_waves_that_run_along_it_for_ever_do_not_grow(width):
    coupler = gf.Coupler()
    coupler.add("a", box((0, 24), (0, width + 8), ROCK, Fitted(4)))
    coupler.connect("a.west", "a.east", shift=(24, 0))
    coupler.bound(gf.PML(width), "a.south")
    coupler.bound(gf.Absorbing())
    assert settling(coupler.build(), 1000.0) < 1e-4


@pytest.mark.slow
def test_a_ring_of_rock_stays_stable():
    def ring(a, b):
        return (14 + 8 * a) * np.cos(np.pi * b), (14 + 8 * a) * np.sin(np.pi * b)

    system = build(gf.PML(10), ["a.west"], a=Block(ring, (18, 70), Fitted(4), ROCK))
    assert settling(system, 600.0) < 1e-2


@pytest.mark.slow
def test_a_steep_surface_may_run_into_it():
    def slope(a, b):
        return 14 * a, 12 * b + 8 * a

    system = build(gf.PML(8), ["a.north"], a=Block(slope, (28, 24), Fitted(4), ROCK))
    assert settling(system, 1500.0) < 1e-6


@pytest.mark.parametrize("stepper", [None, LEAPFROG], ids=repr)
def test_a_checkpoint_holds_the_layer(tmp_path, stepper):
    system = build(gf.PML(6), a=box((-16, 16), (-16, 16)))
    whole = gather(system, stepper=stepper)

    def stop(t, u):
        if t > 70:
            raise KeyboardInterrupt

    options = {"stepper": stepper, "checkpoint": tmp_path / "run.npz"}
    with pytest.raises(gf.Interrupted):
        gather(system, callbacks=[stop], **options)
    assert (gather(pickle.loads(pickle.dumps(system)), **options) == whole).all()


def test_triangles_are_refused_with_a_width_that_works():
    square = Mesh([[0, 0], [8, 0], [8, 8], [0, 8.0]], [[0, 1, 2], [0, 2, 3]])
    parts = {"mesh": Triangles(square, 2, WATER), "block": box((8, 16), (0, 8))}

    def closed(width, *faces):
        coupler = gf.Coupler()
        for name, part in parts.items():
            coupler.add(name, part)
        coupler.connect_touching()
        coupler.bound(gf.PML(width), *faces)
        if faces:
            coupler.bound(gf.Rigid())
        return coupler.build()

    with pytest.raises(gf.GlueframeError, match=r"of block.east reaches into mesh.*it to 8,"):
        closed(10, "block.east")
    with pytest.raises(gf.GlueframeError, match=r"cannot have a PML.*put a Block"):
        closed(2)
    assert closed(8, "block.east").subdomains["mesh"] is parts["mesh"]


@pytest.mark.parametrize("arguments", [{"width": 0}, {"width": 1, "stabilise": 2}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(gf.GlueframeError, match="a PML's"):
        gf.PML(**arguments)


def test_sources_and_receivers_in_it_get_a_warning():
    system = build(gf.PML(6), a=box((-16, 16), (-16, 16)))
    with pytest.warns(gf.GlueframeWarning, match="receiver"):
        system.solve(system.state(pulse), 1.0, receivers={"r": (12, 0)})
    with pytest.warns(gf.GlueframeWarning, match="source"):
        system.solve(system.state(), 100.0, sources=[gf.PointSource((0, 12), gf.Ricker(0.02), "p")])


def test_a_shaped_source_gets_a_warning_only_if_it_lies_in_it():
    system = build(gf.PML(6), a=box((-16, 16), (-16, 16)))

    def fire(centre):
        def shape(x, y):
            return {"p": np.exp(-((x - centre) ** 2 + y**2) / 2)}

        system.solve(system.state(), 50.0, sources=[gf.ShapedSource(shape, gf.Ricker(0.02))])

    fire(0)
    with pytest.warns(gf.GlueframeWarning, match="100% of a shaped source lies inside a perfectly"):
        fire(14)


def test_a_width_that_was_meant_as_cells_gets_a_warning():
    with pytest.warns(gf.GlueframeWarning, match="only 1.6 cells wide.*about 160 for 16 cells"):
        build(gf.PML(16), a=box((0, 400), (0, 400), fineness=0.1))


@pytest.mark.parametrize("driven", [False, True])
def test_an_unstable_crystal_is_foretold_and_stopped(driven):
    with pytest.warns(gf.GlueframeWarning, match="likely to be unstable"):
        system = build(gf.PML(8), a=box((-14, 14), (-14, 14), CRYSTAL))
    hum = [gf.PointLoad((0, 0), lambda t: np.sin(t / 3) ** 3, "vx")] * driven
    with pytest.raises(gf.GlueframeError, match=r"the PML of a.\w+ is unstable.*stabilise"):
        system.solve(system.state(pulse), 3000.0, sources=hum, stepper=LEAPFROG)


def test_the_advised_share_stabilises_the_crystal():
    block = box((-14, 14), (-14, 14), CRYSTAL)
    with pytest.warns(gf.GlueframeWarning) as told:
        build(gf.PML(8), a=block)
    share = float(str(told[0].message).split("stabilise=")[1].split(")")[0])
    system = build(gf.PML(8, stabilise=share), a=block)
    assert settling(system, 1000.0) < 1e-4


def test_a_plate_is_warned_of_and_can_be_stabilised():
    plate, faces = box((-20, 20), (-6, 6), ROCK, Fitted(4)), ["a.north", "a.south"]
    with pytest.warns(gf.GlueframeWarning, match="waveguide between a.(north|south)"):
        system = build(gf.PML(10), faces, a=plate)
    with pytest.raises(gf.GlueframeError, match="is unstable"):
        system.solve(noise(system), 5000.0, stepper=LEAPFROG)
    system = build(gf.PML(10, stabilise=0.1), faces, a=plate)
    run = system.solve(noise(system), 5000.0, stepper=LEAPFROG)
    assert system.energy(run.state) < system.energy(noise(system))


@pytest.mark.parametrize(
    "wavelet",
    [
        gf.Ricker(0.02, delay=700),
        lambda t: np.sin(t / 9) * np.exp(t / 60),
        lambda t: np.tanh(t / 20) ** 4,
    ],
)
def test_growth_that_a_source_explains_is_not_stopped(wavelet):
    system = build(gf.PML(6), a=box((-16, 16), (-16, 16)))
    sources = [gf.PointSource((0, 0), each, "p") for each in (gf.Ricker(0.02), wavelet)]
    assert system.solve(system.state(), 1500.0, sources=sources).times[-1] == 1500
