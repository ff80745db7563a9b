"""SEG-Y against the standard's byte positions, and against ObsPy's reader."""

import struct

import attrs
import numpy as np
import pytest

import glueframe as gf
from glueframe_seismic import Gather, read_model, read_segy, to_stream, write_segy

obspy = pytest.importorskip("obspy")
pytest.importorskip("segyio")

RECEIVERS = [[500_000.25, -12.5], [500_012.75, 3.0], [500_025.25, 104.125]]
SHOT = Gather(
    np.random.default_rng(0).normal(size=(3, 50)), 0.004, RECEIVERS, (499_900.5, -7), "vy"
)


def handmade(path, traces, code=5, kind="f", order=">", binary=(), headers=()):
    """`binary` and each of `headers` list (byte, kind, value), with bytes counted from 1."""
    data = bytearray(3600)
    stated = [(3217, "H", 2000), (3221, "H", len(traces[0])), (3225, "h", code)]
    for byte, form, value in [*stated, *binary]:
        struct.pack_into(order + form, data, byte - 1, value)
    for k, trace in enumerate(traces):
        header = bytearray(240)
        for byte, form, value in headers[k] if headers else ():
            struct.pack_into(order + form, header, byte - 1, value)
        data += header + struct.pack(f"{order}{len(trace)}{kind}", *trace)
    path.write_bytes(data)
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "shots.sgy"


@pytest.mark.parametrize(("floats", "code", "error"), [("ieee", 5, 2**-24), ("ibm", 1, 2**-19)])
def test_a_written_file_has_the_standards_layout(path, floats, code, error):
    write_segy(path, [SHOT, attrs.evolve(SHOT, field="p", start=-0.0125)], floats=floats)
    data = path.read_bytes()
    assert data[:3200].decode("cp037")[38 * 80 :].startswith("C39 SEG Y REV1")
    assert struct.unpack_from(">6h", data, 3212) == (3, 0, 4000, 4000, 50, 50)
    assert struct.unpack_from(">h", data, 3224) == (code,)
    assert data[3500:3506] == bytes([1, 0, 0, 1, 0, 0])
    assert struct.unpack_from(">2i", data, 3640) == (-12500, -7000)
    assert struct.unpack_from(">2h4i", data, 3668) == (-1000, -100, 49990050, 0, 50000025, 0)

    theirs = obspy.read(path, "SEGY")
    assert theirs[0].stats.delta == 0.004
    np.testing.assert_allclose([each.data for each in theirs[:3]], SHOT.values, rtol=error)
    first, second = read_segy(path)
    np.testing.assert_allclose(first.values, SHOT.values, rtol=error)
    np.testing.assert_array_equal(first.receivers, RECEIVERS)
    assert (first.source, first.field, first.interval) == (SHOT.source, "vy", 0.004)
    assert (second.field, second.start) == ("p", -0.0125)


@pytest.mark.parametrize("order", "><")
def test_ibm_floats_need_not_be_normalised(path, order):
    words = [0xC276A000, 0x41100000, 0x42010000, 0x40000000, 0x7F100000]
    [gather] = read_segy(handmade(path, [words], 1, "I", order))
    assert gather.values.tolist() == [[-118.625, 1.0, 1.0, 0.0, 16.0**62]]
    assert gather.interval == 0.002


@pytest.mark.parametrize(("scalar", "x"), [(0, 250), (1, 250), (10, 2500), (-100, 2.5)])
def test_scalars_feet_and_the_depth_of_the_source(path, scalar, x):
    header = [(71, "h", scalar), (81, "i", 250), (69, "h", -10), (45, "i", 100), (49, "i", 30)]
    headers = [header, [*header, (29, "h", 2)]]
    handmade(path, [[1, -2], [0, 0]], 3, "h", binary=[(3255, "h", 2)], headers=headers)
    [gather] = read_segy(path)
    assert gather.values.tolist() == [[1, -2]]
    assert gather.receivers[0, 0] == pytest.approx(0.3048 * x)
    assert gather.source == pytest.approx((0, 0.3048 * 7))


def test_revision_2_has_unsigned_and_extended_sampling(path):
    [gather] = read_segy(handmade(path, [[1] * 40_000], 8, "b", binary=[(3217, "H", 50_000)]))
    assert (gather.values.shape, gather.interval) == ((1, 40_000), 0.05)
    binary = [(3501, "B", 2), (3273, "d", 62.5)]
    [gather] = read_segy(handmade(path, [[1, 2]], binary=binary, headers=[[(117, "h", 62)]]))
    assert gather.interval == 62.5e-6


def test_a_line_across_the_map_must_be_named(path):
    headers = [[(81, "i", 3 * k), (85, "i", 4 * k)] for k in (1, 2)]
    handmade(path, [[1], [2]], headers=headers)
    with pytest.raises(gf.GlueframeError, match="line="):
        read_segy(path)
    assert read_segy(path, line=[(0, 0), (6, 8)])[0].receivers[:, 0].tolist() == [5, 10]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"interval": 1 / 3000}, "whole number of microseconds"),
        ({"interval": 0.04}, "from 1 to 32767"),
        ({"values": np.zeros((3, 32768))}, "at most 32767 samples"),
        ({"values": SHOT.values * 1e-40}, "32-bit samples"),
        ({"values": SHOT.values * 1e40}, "32-bit samples"),
        ({"source": (3e9, 0)}, "headers hold"),
    ],
)
def test_what_segy_cannot_hold_is_refused_and_the_old_file_kept(path, change, message):
    path.write_text("older")
    with pytest.raises(gf.GlueframeError, match=message):
        write_segy(path, attrs.evolve(SHOT, **change))
    assert [each.read_text() for each in path.parent.iterdir()] == ["older"]


def test_bad_files_are_refused(path):
    whole = handmade(path, [[1, 2, 3]] * 2).read_bytes()
    for data, message in [(whole[:-2], "cut short"), (whole[:3600], "cut short"), (b"", "not SEG")]:
        path.write_bytes(data)
        with pytest.raises(gf.GlueframeError, match=message):
            read_segy(path)
    for options, message in [
        ({"code": 13}, "sample format"),
        ({"headers": [[(89, "h", 3), (81, "i", 52)]]}, "longitude"),
        ({"binary": [(3217, "h", 0)]}, "no sample interval"),
    ]:
        with pytest.raises(gf.GlueframeError, match=message):
            read_segy(handmade(path, [[1, 2]], **options))


def test_a_model_runs_down_each_trace(path):
    traces = [[1.5, 2.0, 3.0], [1.5, 2.5, 4.0]]
    handmade(path, traces, headers=[[(71, "h", -10), (181, "i", x)] for x in (100, 225)])
    assert read_model(path, 5, scale=1000)([10, 22.5], [-5, -10]).tolist() == [2000, 4000]
    assert read_model(path, 5, 2, left=-2, top=10)(0, 5) == 2.5
    with pytest.raises(gf.GlueframeError, match="as dx"):
        read_model(handmade(path, traces), 5)


def test_a_stream_keeps_the_geometry_through_obspys_own_writer(path):
    stream = to_stream(SHOT, "2020-01-02T03:04:05")
    assert (stream[2].id, stream[2].stats.sampling_rate) == ("SY.2..CXZ", 250)
    assert stream[2].stats.distance == 124.75
    assert stream[2].stats.starttime == obspy.UTCDateTime(2020, 1, 2, 3, 4, 5)
    np.testing.assert_array_equal(stream[1].data, SHOT.values[1])
    for trace in stream:
        trace.data = trace.data.astype(np.float32)
    stream.write(path, "SEGY", data_encoding=5)
    [gather] = read_segy(path)
    np.testing.assert_array_equal(gather.receivers, RECEIVERS)
    assert gather.source == SHOT.source
