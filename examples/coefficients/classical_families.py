"""What singles out each order: the size of its closure, and its published free parameters."""

from collections.abc import Mapping
from fractions import Fraction

import attrs


@attrs.frozen(kw_only=True)
class Family:
    """What the accuracy conditions leave open, at unit spacing and with indices from 0.

    Attributes:
        rows: the rows of D at one end that are not the central stencil.
        projection_rows: the same for the projection from the glue.
        free: the values given to entries (i, j) of Q, and to (i, i) for the weight H_i.
    """

    rows: int
    projection_rows: int
    free: Mapping[tuple[int, int], Fraction] = attrs.field(factory=dict)


FAMILIES = {
    # Orders 2 to 6: Gustafsson, High Order Difference Methods for Time Dependent PDE (2008).
    2: Family(rows=1, projection_rows=1),
    4: Family(rows=4, projection_rows=4),
    6: Family(rows=6, projection_rows=6, free={(4, 5): Fraction(342523, 518400)}),
    # Mattsson, Svärd and Shoeybi, J. Comput. Phys. 227 (2008).
    8: Family(
        rows=8,
        projection_rows=9,
        free={(5, 6): Fraction(663, 950), (5, 7): Fraction(-229, 1900), (6, 7): Fraction(415, 547)},
    ),
    # Mattsson and Almquist, J. Comput. Phys. 255 (2013).
    10: Family(
        rows=11,
        projection_rows=12,
        free={
            (10, 10): Fraction(18425967263, 18289152000),
            (6, 7): Fraction("0.4630044487238845"),
            (6, 8): Fraction("0.32535640688968515"),
            (6, 9): Fraction("-0.0828551118791946"),
            (6, 10): Fraction("-0.01062930265695527"),
            (7, 8): Fraction("0.4954507910944516"),
            (7, 9): Fraction("-0.2246568686256384"),
            (7, 10): Fraction("0.06676116903568391"),
            (8, 9): Fraction("0.8330793784438288"),
            (8, 10): Fraction("-0.20057549628804547"),
            (9, 10): Fraction("0.8061297141791599"),
        },
    ),
}
