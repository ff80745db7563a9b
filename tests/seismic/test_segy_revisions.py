"""Files of each revision of SEG-Y, packed byte by byte from the standards' tables."""

import struct
import warnings

import numpy as np
import pytest

import glueframe as gf
from glueframe_seismic import read_model, read_segy

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.arange(160.0).reshape(4, 40) - 50
REVISIONS = {0: b"\0\0", 1: b"\1\0", 2: b"\2\0", 2.1: b"\2\1", "unknown": b"\7\3"}
FIXED = {3503: ("h", 1)}


def number(form, value, order):
    if order != "pairs":
        return struct.pack(order + form, value)
    data = struct.pack(">" + form, value)
    return bytes(data[k ^ 1] for k in range(len(data))) if len(data) > 1 else data


def packed(size, fields, order=">"):
    block = bytearray(size)
    for byte, (form, value) in fields.items():
        data = value if form == "bytes" else number(form, value, order)
        block[byte - 1 : byte - 1 + len(data)] = data
    return bytes(block)


def record(text, encoding="ascii"):
    return text.ljust(3200).encode(encoding)


@pytest.fixture
def made(tmp_path):
    """`header` and `extensions` are the same for each trace, or functions of its number."""

    def make(revision, binary=None, header=None, extensions=(), values=VALUES, order=">", **rest):
        stated = {3217: ("H", 4000), 3221: ("H", 40), 3225: ("h", 5), 3297: ("I", 0x01020304)}
        stated[3501] = "bytes", REVISIONS[revision]
        data = packed(3600, stated | (binary or {}), order) + rest.get("before", b"")
        for k, trace in enumerate(values):
            own = {81: ("i", 10 * k + 10), 115: ("H", len(trace))}
            data += packed(240, own | ((header(k) if callable(header) else header) or {}), order)
            for each in extensions(k) if callable(extensions) else extensions:
                data += packed(240, each, order)
            data += b"".join(rest.get("sample", lambda v: number("f", v, order))(v) for v in trace)
        (path := tmp_path / "made.sgy").write_bytes(data + rest.get("after", b""))
        return path

    return make


def assert_whole(path, **overrides):
    [gather] = read_segy(path, **overrides)
    np.testing.assert_array_equal(gather.values, VALUES)
    np.testing.assert_array_equal(gather.receivers[:, 0], [10, 20, 30, 40])
    return gather


@pytest.mark.parametrize("order", [">", "<", "pairs"])
@pytest.mark.parametrize(("code", "form"), [(2, "i"), (3, "h"), (5, "f"), (6, "d"), (8, "b")])
def test_byte_orders(made, order, code, form):
    def sample(value):
        return number(form, int(value), order)

    assert assert_whole(made(2, {3225: ("h", code)}, order=order, sample=sample)).interval == 0.004


@pytest.mark.parametrize(("order", "name"), [(">", "big"), ("<", "little")])
def test_three_bytes_and_gains(made, order, name):
    def read(code, values, sample):
        path = made(
            2, {3221: ("H", 3), 3225: ("h", code)}, None, (), [values], order, sample=sample
        )
        return read_segy(path)[0].values[0].tolist()

    signed, unsigned = [-(2**23), -1, 2**23 - 1], [0, 2**23, 2**24 - 1]
    assert read(7, signed, lambda v: v.to_bytes(3, name, signed=True)) == signed
    assert read(15, unsigned, lambda v: v.to_bytes(3, name)) == unsigned
    words = [0x0000_0064, 0x0003_FF9C, 0x000A_7FFF]
    assert read(4, words, lambda v: v.to_bytes(4, name)) == [100, -12.5, 32767 / 1024]


@pytest.mark.parametrize("stale", [0, 7, 140, 250, 340])  # 140 and 340 pass over whole traces.
@pytest.mark.parametrize(("revision", "flag"), [(0, {}), (1, {}), (1, FIXED), (2.1, FIXED)])
def test_a_stale_count_in_the_trace_headers(made, revision, flag, stale):
    path = made(revision, flag, {115: ("H", stale)})
    assert_whole(path)
    assert read_model(path, 10).values.shape == (4, 40)


@pytest.mark.parametrize("stale", [0, 7, 140, 250])
def test_a_stale_count_in_the_binary_header(made, stale):
    assert_whole(made(1, {3221: ("H", stale)}))


def test_traces_of_unequal_lengths_are_gathered_by_length(made):
    path = made(1, values=[VALUES[0], VALUES[1, :25], VALUES[2]])
    assert [each.values.shape for each in read_segy(path)] == [(2, 40), (1, 25)]
    with pytest.raises(gf.GlueframeError, match="from 25 to 40 samples"):
        read_model(path, 10)


END, NAME = record("((SEG: EndText))"), {233: ("bytes", b"SEG00001")}
OWN = {113: ("d", 1e9), 233: ("bytes", b"PRIVATE1")}


@pytest.mark.parametrize("flag", [{}, FIXED])
@pytest.mark.parametrize(
    ("revision", "binary", "parts"),
    [
        (0, {3505: ("h", 2)}, {"before": 2 * record("")}),
        (0, {3505: ("h", 1)}, {"before": bytes(3200)}),
        (1, {3505: ("h", 1)}, {"before": END}),
        (1, {3505: ("h", -1)}, {"before": record("a") + record("((SEG: EndText))", "cp037")}),
        (2, {3507: ("i", 2)}, {"extensions": [NAME, OWN]}),
        (2, {3507: ("i", 1)}, {"extensions": [OWN]}),
        (2.1, {3507: ("H", 1), 3509: ("h", 9)}, {"extensions": [NAME]}),
        (2.1, {3509: ("h", 2)}, {}),
        (2, {3521: ("Q", 4096)}, {"before": bytes(496)}),
        (2, {3221: ("H", 1), 3269: ("i", 40)}, {"header": {115: ("H", 0)}}),
        (2, {3529: ("i", 2)}, {"after": 2 * END}),
        (2, {3529: ("i", -1)}, {"after": record("((SEG: Notes))") + END}),
        (2, {3529: ("i", -1), 3513: ("Q", 4)}, {"after": bytes(3200)}),
    ],
)
def test_layouts(made, revision, binary, parts, flag):
    assert_whole(made(revision, binary | flag, **parts))


def test_each_trace_may_have_its_own_number_of_headers(made):
    def extensions(k):
        return [NAME | {157: ("H", 1 + k % 3)}, *[OWN] * (k % 3)]

    assert_whole(made(2, {3507: ("i", 3)}, extensions=extensions))


@pytest.mark.parametrize("revision", [0, 1, "unknown"])
def test_bytes_that_a_revision_leaves_free_are_not_read(made, revision):
    junk = {3261: ("bytes", b"\x21" * 36), 3507: ("bytes", b"\x21" * 94)}
    header = {109: ("h", 20), 29: ("h", 11)}
    if revision != 1:
        junk, header = junk | {3503: ("h", 1), 3505: ("h", 1)}, header | {215: ("h", -10)}
    gather = assert_whole(made(revision, junk, header))
    assert (gather.interval, gather.start, gather.field) == (0.004, 0.02, "p" * (revision == 1))


def test_a_model_of_revision_0_has_no_midpoints(made):
    for revision, x in [(0, 10), (1, 700)]:
        assert read_model(made(revision, None, lambda k: {181: ("i", 700 + k)}), 5).x[0] == x


def test_the_first_extension_stands_in_place_of_the_standard_header(made):
    def extensions(k):
        exact = {33: 5.5, 41: 2.0, 49: 9.0, 57: 1.25, 97: 3.125, 113: 10.5 + k, 145: 62.5}
        return [NAME | {byte: ("d", value) for byte, value in exact.items()}]

    [gather] = read_segy(made(2, {3507: ("i", 1)}, {71: ("h", -100)}, extensions))
    assert (gather.source, gather.interval) == ((3.125, 7.75), 62.5e-6)
    assert gather.receivers.tolist() == [[10.5 + k, 3.5] for k in range(4)]


def test_a_file_may_lay_out_its_own_headers(made):
    def laid_out(kind):
        entry = f'<entry name="rec_x" byte="201" type="{kind}"/>'
        text = record(f"((SEG:Layout:text/xml))\n<segy-layout>{entry}</segy-layout>")
        return made(2.1, {3505: ("h", 1)}, lambda k: {201: ("f", k / 2)}, before=text)

    assert read_segy(laid_out("ieee32"))[0].receivers[:, 0].tolist() == [0, 0.5, 1, 1.5]
    with pytest.raises(gf.GlueframeError, match=r"rec_x .* revision=1"):
        read_segy(laid_out("ieee80"))
    assert_whole(laid_out("ieee80"), revision=1)


@pytest.mark.parametrize(
    ("revision", "flag", "shared", "own", "wanted"),
    [
        (1, FIXED, 4000, 2000, 4000),
        (1, FIXED, 0, 2000, 2000),
        (1, {}, 4000, 2000, 2000),
        (0, {}, 2000, 65536 - 25000, 2000),
        (1, FIXED, 65536 - 2, 4000, 4000),
        (2, {}, 2000, 40000, 40000),
        (2, FIXED, 40000, 2000, 40000),
    ],
)
def test_the_interval(made, revision, flag, shared, own, wanted):
    path = made(revision, flag | {3217: ("H", shared)}, {117: ("H", own)})
    assert read_segy(path)[0].interval == wanted / 1e6


def test_an_interval_in_doubt_can_be_given(made):
    path = made(0, FIXED, {117: ("H", 2000)})
    with pytest.warns(gf.GlueframeWarning, match="interval="):
        assert read_segy(path)[0].interval == 0.002
    path = made(1, {3217: ("h", -2000)}, {117: ("h", -25000)})
    with pytest.raises(gf.GlueframeError, match="interval="):
        read_segy(path)
    assert read_segy(path, interval=0.01)[0].interval == 0.01


@pytest.mark.parametrize(
    ("source", "receivers", "offsets", "wanted"),
    [
        (3000, [0] * 4, [-25, 0, 25, 50], (3000, [2975, 3000, 3025, 3050])),
        (0, [0] * 4, [-25, 0, 25, 50], (0, [-25, 0, 25, 50])),
        (0, [975, 1000, 1025, 1050], [-25, 0, 25, 50], (1000, [975, 1000, 1025, 1050])),
        (0, [-25, 0, 25, 50], [25, 0, 25, 50], (0, [-25, 0, 25, 50])),
        (300, [0] * 4, [300] * 4, (300, [0] * 4)),
    ],
)
def test_offsets_give_the_positions_that_are_missing(made, source, receivers, offsets, wanted):
    def header(k):
        given = {37: offsets[k], 73: 10 * source, 81: 10 * receivers[k]}
        return {71: ("h", -10)} | {byte: ("i", value) for byte, value in given.items()}

    [gather] = read_segy(made(1, None, header))
    assert (gather.source[0], gather.receivers[:, 0].tolist()) == wanted


def test_wrong_units_scalars_and_codes_can_be_overridden(made):
    path = made(1, {3255: ("h", 2)}, {89: ("h", 2)})
    with pytest.raises(gf.GlueframeError, match="units="):
        read_segy(path)
    assert_whole(path, units="m")
    path = made(1, None, {71: ("h", 82), 41: ("i", 50), 69: ("h", 100)})
    with pytest.warns(gf.GlueframeWarning, match="coordinate_scalar="):
        read_segy(path)
    assert assert_whole(path, coordinate_scalar=1, elevation_scalar=-100).receivers[0, 1] == 0.5
    assert read_model(path, 5, units="ft", coordinate_scalar=0.1).x[0] == 0.3048
    path = made(1, None, {29: ("h", 2)})
    with pytest.raises(gf.GlueframeError, match=r"codes=\{2: ''\}"):
        read_segy(path)
    assert assert_whole(path, codes={2: "vx"}).field == "vx"


@pytest.mark.parametrize(("revision", "binary", "cut"), [(0, {}, 4), (2, {3513: ("Q", 4)}, 400)])
def test_only_a_damaged_file_is_called_so(made, revision, binary, cut):
    path = made(revision, binary)
    path.write_bytes(path.read_bytes()[:-cut])
    with pytest.raises(gf.GlueframeError, match="damaged"):
        read_segy(path)


def test_any_bytes_in_the_headers_are_read_or_refused(made):
    warnings.simplefilter("ignore", gf.GlueframeWarning)
    random, path = np.random.default_rng(0), made(2, {3507: ("i", 1)}, extensions=[NAME])
    whole, read = np.fromfile(path, np.uint8), 0
    for _ in range(300):
        data = whole.copy()
        data[random.integers(3210, 4080, 12)] = random.integers(256, size=12)
        data.tofile(path)
        try:
            read += all(np.isfinite(each.receivers).all() for each in read_segy(path))
        except gf.GlueframeError as error:
            assert str(path) in str(error)
    assert 50 < read < 300
