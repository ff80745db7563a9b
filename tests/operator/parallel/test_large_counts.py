"""Indices and counts beyond 2³¹. The long arrays are never touched, and so take no memory."""

import subprocess
import sys
import zipfile

import attrs
import numpy as np
import pytest
from scipy import sparse

import glueframe as gf
from glueframe._core.coupling.penalties import _compact
from glueframe._operator.parallel.ranks import Ranks
from glueframe._operator.points import Reader
from glueframe._run.forcing.placing import place_sources
from glueframe._run.output import members
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_kernels._algebra import product
from glueframe_kernels._engine import Engine
from glueframe_sbp import Block, _points

FAR = 2**31 + 12345


def untouched(length, dtype=np.float32):
    try:
        return np.zeros(length, dtype)
    except MemoryError:
        pytest.skip("the system does not lend addresses without memory")


@pytest.mark.parametrize("kind", ["scattered", "banded"])
def test_a_compiled_product_reaches_beyond(kind):
    rng = np.random.default_rng(0)
    small = sparse.coo_array(rng.random((700, 700)) * (rng.random((700, 700)) < 0.01))
    if kind == "banded":
        small = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(700, 700)).tocoo()
    places = tuple(each.astype(np.int64) + FAR for each in small.coords)
    matrix = sparse.coo_array((small.data, places), (FAR + 800,) * 2)
    source, target = untouched(FAR + 800), untouched(FAR + 800)
    source[FAR:] = rng.random(800)
    Engine().program([product(matrix, source, target, False)], 1)(1)
    np.testing.assert_allclose(target[FAR:-100], small @ source[FAR:-100], atol=1e-5)


def test_a_matrix_of_many_entries_is_cut_in_batches():
    rng = np.random.default_rng(0)
    dense = rng.random((301, 2000)) * (rng.random((301, 2000)) < rng.random((301, 1)))
    source, target = rng.random(2000, np.float32), np.zeros((1, 301), np.float32)
    Engine().program([product(sparse.csr_array(dense), source, target, False)], 1)(1)
    np.testing.assert_allclose(target[0], dense @ source, rtol=1e-5)


def test_penalties_keep_long_indices_where_they_must():
    for width, kind in [(2**31 - 1, np.int32), (FAR, np.int64)]:
        found = _compact(sparse.csr_array(([2.0], ([1], [width - 1])), (3, width)))
        assert found.indices.dtype == kind
        assert found.indices.tolist() == [width - 1]


def test_sources_and_receivers_find_a_subdomain_that_starts_beyond():
    coupler = gf.Coupler()
    coupler.add("sea", Block.rectangle((0, 1), (0, 1), (8, 8), 2, Acoustic(1, 1)))
    coupler.bound(gf.Rigid())
    near = coupler.build()._operator
    slots = {"sea": attrs.evolve(near.slots["sea"], state=FAR)}
    far = attrs.evolve(near, slots=slots, size=FAR + near.size)
    point, source = np.array([[0.3], [0.4]]), gf.PointSource((0.3, 0.4), np.sin, "p")
    read = [Reader.of(each, point, str).matrix.indices for each in (near, far)]
    driven = [place_sources(each, [source])[0][0][1].rates.row for each in (near, far)]
    for before, after in (read, driven):
        assert after.tolist() == [k + FAR for k in before.tolist()] != []


def test_a_block_of_ninety_billion_unknowns_is_read_and_split():
    rock = Elastic(2700, 6000, 3400, dimension=3)
    block = Block.box((0, 2159), (0, 2159), (0, 2159), (2159,) * 3, 2, rock)
    assert block.size == 9 * 2160**3
    read = _points.evaluation(block._grid, 9, 2 * np.array([[2158.0], [2157], [2156]]) / 2159 - 1)
    largest = [row.indices[row.data.argmax()] for row in (read[[k]] for k in range(9))]
    assert largest == [((k * 2160 + 2156) * 2160 + 2157) * 2160 + 2158 for k in range(9)]
    tiles = block.split(1000)
    assert sum(each.size for each in tiles.parts.values()) == 9 * 2169**3
    assert len(tiles.seams) == 2700


def test_a_rank_writes_its_part_beyond_four_gigabytes(tmp_path, monkeypatch):
    assert members.offsets([np.int32([2**31 - 1] * 3), [8]])[1] > 3 * 2**31
    monkeypatch.setattr(members, "offsets", lambda sizes: [0, 3 * FAR, 3 * FAR + 4096])
    state, path = np.arange(100.0), tmp_path / "run.npz"

    class First(Ranks):
        """Rank 0 of two. The other writes when this one asks for its members."""

        count = 2

        def gather(self, what, value):
            if what != "a file's members":
                return [value, value]
            [draft] = tmp_path.iterdir()
            with draft.open("r+b") as file:
                file.seek(3 * FAR)
                return [value, members._write(file, {"far.npy": state})]

    members.write_members(First(), path, {"near.npy": -state})
    with np.load(path) as found:
        assert (found["far"] == state).all() and (found["near"] == -state).all()
    with zipfile.ZipFile(path) as archive:
        assert archive.getinfo("far.npy").header_offset == 3 * FAR
    path.unlink()


MESSAGES = """
import types
import numpy as np
from glueframe._operator.parallel.mpi import _Many

sizes, ranks = [], object.__new__(_Many)
start = lambda array, rank, tag: sizes.append(array.nbytes)
ranks._comm, ranks._begin = types.SimpleNamespace(Isend=start, Irecv=start), lambda what: None
ranks.exchange([(1, np.zeros(2**28 + 1))], [(1, np.zeros(2**31 + 1, np.uint8))])
assert sum(sizes) == 2**32 + 9 and max(sizes) < 2**31, sizes
"""


def test_no_message_has_two_gigabytes():
    pytest.importorskip("mpi4py")
    subprocess.run([sys.executable, "-c", MESSAGES], check=True, timeout=60)
