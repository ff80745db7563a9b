"""The fields of a trace's headers that are read, under the names that revision 2.1 gives them."""

import re
from collections.abc import Mapping
from pathlib import Path

import glueframe as gf
from glueframe_seismic._headers import Byte

#: For each name: its first byte, counted from 1; its form; and the field that scales it, if any.
Fields = Mapping[str, tuple[int, str, str]]

_TYPES = {
    **{f"{sign}int{n}": (f"{sign or 'i'}{n}", "") for sign in ("", "u") for n in (2, 4, 8)},
    **{"ibmfp": ("x4", ""), "ieee32": ("f4", ""), "ieee64": ("f8", "")},
    **{"coor4": ("i4", "co_scal"), "elev4": ("i4", "ed_scal"), "time2": ("i2", "tm_scal")},
}


def _typed(kind: str, **bytes_: int) -> dict[str, tuple[int, str, str]]:
    return {name: (byte, *_TYPES[kind]) for name, byte in bytes_.items()}


STANDARD: Fields = (
    _typed("int4", ffid=Byte.RECORD, offset=Byte.OFFSET)
    | _typed("int2", trctype=Byte.CODE, coorunit=Byte.COORDINATE_UNITS, tm_scal=Byte.TIME_SCALAR)
    | _typed("int2", ed_scal=Byte.ELEVATION_SCALAR, co_scal=Byte.COORDINATE_SCALAR)
    | _typed("uint2", nsamps=Byte.SAMPLES, dt=Byte.INTERVAL)
    | _typed("time2", delay=Byte.DELAY)
    | _typed("elev4", relev=Byte.RECEIVER_ELEVATION)
    | _typed("elev4", selev=Byte.SOURCE_ELEVATION, sdepth=Byte.SOURCE_DEPTH)
    | _typed("coor4", sht_x=Byte.SOURCE_X, sht_y=Byte.SOURCE_Y)
    | _typed("coor4", rec_x=Byte.RECEIVER_X, rec_y=Byte.RECEIVER_Y)
    | _typed("coor4", cdp_x=Byte.MIDPOINT_X, cdp_y=Byte.MIDPOINT_Y)
)
#: Where one of these is not zero, it stands in place of the standard header's.
EXTENSION: Fields = (
    _typed("int8", ffid=17)
    | _typed("ieee64", relev=33, rdepth=41, selev=49, sdepth=57, sht_x=97, sht_y=105, rec_x=113)
    | _typed("ieee64", rec_y=121, offset=129, dt=145, cdp_x=161, cdp_y=169)
    | _typed("uint4", nsamps=137)
    | _typed("uint2", blocks=157)
)


def redefined(path: Path, text: str) -> tuple[Fields, Fields] | None:
    """The two headers' fields, if the text of a file lays them out in its own way."""
    if not (stanza := re.search(r"(?is)\(\(\s*seg\s*:\s*layout.*?</segy-layout", text)):
        return None
    standard: dict[str, tuple[int, str, str]] = {}
    extension = {"blocks": EXTENSION["blocks"]}
    fields = standard
    for tag, inside in re.findall(r"<(/?extension|entry)([^>]*)>", stanza[0]):
        given = dict(re.findall(r"""([\w-]+)\s*=\s*["'](.*?)["']""", inside))
        name, byte, kind = (given.get(key, "") for key in ("name", "byte", "type"))
        if tag != "entry":
            fields = standard if tag[0] == "/" else extension if name == "SEG00001" else {}
        elif name in STANDARD or name in EXTENSION:
            size = int(_TYPES[kind][0][1]) if kind in _TYPES else 0
            if not (size and byte.isdigit() and 1 <= int(byte) <= 241 - size):
                raise gf.GlueframeError(
                    f"the layout in the text of {path} puts {name} at byte {byte!r} as {kind!r}, "
                    "which cannot be read; revision=1 reads the usual layout in its place"
                )
            fields |= _typed(kind, **{name: int(byte)})
    return standard, extension if len(extension) > 1 else EXTENSION
