"""One spectral element as the operator of a whole grid line."""

from functools import lru_cache

import attrs
import numpy as np
from numpy.polynomial import legendre
from scipy.special import eval_legendre, roots_jacobi

import glueframe as gf
from glueframe_sbp._line import _dissect, _needs
from glueframe_sbp._line._operator import DifferenceOperator

#: Beyond this degree the nodes at the ends lie so close that `Fitted` takes longer steps.
_HIGHEST = 24


@attrs.frozen
class Lobatto:
    """One polynomial across a block, on Gauss-Lobatto nodes. Its degree is the block's cells.

    It suits a layer that is only a few wavelengths thick, and so too thin for the two closures of
    a difference operator. Give it for that direction alone, as in `(Fitted(6), Lobatto())`.
    """

    def _on(self, cells: int) -> DifferenceOperator:
        if not 1 <= cells <= _HIGHEST:
            raise gf.GlueframeError(
                f"Lobatto() takes 1 to {_HIGHEST} cells, which are its degree, not {cells}; use "
                "Fitted(6) for a longer line"
            )
        return _element(cells)


class _Element(DifferenceOperator):
    """Between its nodes it is the polynomial through them all."""

    def projection(self, cells: int) -> gf.Projection:
        nodes, (points, weights) = self.nodes(cells), legendre.leggauss(cells + 1)
        tau, widths = (points + 1) / 2, np.diff(nodes)
        values = self.point_weights(cells, (nodes[:-1, None] + np.outer(widths, tau)).ravel())[1]
        moments = gf.legendre(tau, cells + 1).T * weights / 2
        to_glue = (moments @ values.reshape(cells, cells + 1, -1)).reshape(-1, cells + 1)
        from_glue = to_glue.T * np.repeat(widths, cells + 1) / self.norm(cells)[:, None]
        # It is exact to the degree cells − 1, but rounding would hide that on a short interval.
        provable = int(np.log(1e5) / np.log(2 * nodes[-1] / widths.min()))
        return gf.MatrixProjection(cells + 1, min(cells - 1, provable), to_glue, from_glue)

    def point_weights(self, cells: int, positions: gf.Array) -> tuple[gf.Indices, gf.Array]:
        nodes = self.nodes(cells)
        known, wanted = (
            gf.legendre(np.divide(x, nodes[-1]), cells + 1) for x in (nodes, positions)
        )
        return np.zeros(len(wanted), np.intp), np.linalg.solve(known.T, wanted.T).T

    def points_per_wavelength(
        self, error: float = 1e-2, *, distance: float = 10.0, surface: bool = False
    ) -> float:
        """By the widest spacing. A wave crosses the element once, whatever the distance."""
        return _needs.within_element(self.degree, error, self.nodes(self.fewest_cells)[-1])

    def __repr__(self) -> str:
        return f"Lobatto() of degree {self.degree}"


@lru_cache(maxsize=_HIGHEST)
def _element(degree: int) -> DifferenceOperator:
    x = np.r_[-1, roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else [], 1]
    last = eval_legendre(degree, x)
    slopes = np.outer(last, 1 / last) / (np.subtract.outer(x, x) + np.diag(np.full(len(x), np.inf)))
    slopes -= np.diag(slopes.sum(axis=1))
    norm = 2 / (degree * (degree + 1) * last**2)
    parts = _dissect.parts(x, norm, slopes, slopes)
    parts.update(degree=degree, order=degree)  # Rounding hides the highest ones from a test.
    return _Element(**parts)
