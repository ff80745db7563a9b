"""The ways in which SEG-Y stores a number."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import glueframe as gf

#: By the code of a sample format, a kind of number and its bytes. The kinds are those of numpy,
#: with "x" for IBM's hexadecimal floats and "g" for integers with a gain.
FORMATS = {
    **{1: "x4", 2: "i4", 3: "i2", 4: "g4", 5: "f4", 6: "f8", 7: "i3", 8: "i1", 9: "i8"},
    **{10: "u4", 11: "u2", 12: "u8", 15: "u3", 16: "u1"},
}


def decode(data: gf.Array, starts: gf.Indices, form: str, order: str, count: int = 1) -> gf.Array:
    """`count` numbers from each of these places in a file's bytes, shaped (starts, count).

    Args:
        order: "big", "little", or "pairs" for big-endian numbers with each pair of bytes swapped.
    """
    kind, size = form[0], int(form[1])
    raw = sliding_window_view(data, count * size)[starts].reshape(len(starts), count, size)
    if order == "little":
        raw = np.ascontiguousarray(raw[..., ::-1])
    elif order == "pairs" and size % 2 == 0:
        raw = raw.take(np.arange(size) ^ 1, axis=-1)
    if size == 3:
        return np.pad(raw, ((0, 0), (0, 0), (0, 1))).view(f">{kind}4")[..., 0] / 256
    if kind == "x":  # ±fraction·16^(exponent − 64), whether or not the fraction is normalised
        fractions = (raw.view(">u4")[..., 0] % 2**24).astype(float)
        values = np.ldexp(fractions, 4 * (raw[..., 0] % 128).astype(np.int16) - 4 * 64 - 24)
        return np.negative(values, out=values, where=raw[..., 0] > 0x7F)
    if kind == "g":  # A zero byte, the binary gain that was applied, and a 16-bit integer.
        return np.ldexp(raw.view(">i2")[..., 1].astype(float), -raw[..., 1].astype(np.int16))
    with np.errstate(invalid="ignore"):
        return raw.view(f">{form}")[..., 0].astype(float)
