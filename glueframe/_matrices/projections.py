"""H-compatible projections, which carry a face's values to polynomials and back."""

import math
from functools import lru_cache
from numbers import Integral

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from glueframe._core.arguments import as_array
from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.projection import MatrixProjection, legendre
from glueframe._core.errors import GlueframeError
from glueframe._matrices.spectra import growths

#: In the least squares of `nodal_projection`, where a condition that must hold has weight 1: the
#: weight of exactness to the next degree, and that of staying close to a local fit.
_NEXT, _RIDGE = 1e-7, 1e-8
_HIGHEST = 4
#: The most by which a projection may amplify a face's values. A larger gain shortens the step.
_GAIN = 1.5
#: A rule on so many nodes or more, whose weights are those of their interpolant, is spectral.
_SPECTRAL = 5


def element_projection(points: Array, weights: Array, intervals: int) -> MatrixProjection:
    """The projection of a face whose intervals each hold one quadrature rule, on [0, 1].

    It goes to the interpolant through an interval's nodes, and comes back by the adjoint. That is
    exact to degree n − 1 for n Gauss points, and to n − 2 for n Gauss-Lobatto points.
    """
    points, weights = np.asarray(points, float), np.asarray(weights, float)
    rule = points.ndim == 1 and points.shape == weights.shape and abs(weights.sum() - 1) < 1e-9
    if not (rule and (np.abs(points - 0.5) < 0.5 + 1e-12).all() and (weights > 0).all()):
        raise GlueframeError(
            "element_projection needs a rule on [0, 1], with positive weights that sum to 1; from "
            "one on [-1, 1], give (points + 1)/2 and weights/2"
        )
    if len(np.unique(points)) < len(points):
        raise GlueframeError("the rule has a point twice; give it once, with both weights summed")
    if not isinstance(intervals, Integral) or intervals < 1:
        raise GlueframeError(f"intervals must be their number, 1 or more, not {intervals!r}")
    values = legendre(points, len(points))
    to_glue = np.linalg.inv(values)
    from_glue = to_glue.T / weights[:, None]
    exact = np.isclose(from_glue, values, rtol=0, atol=1e-10).all(axis=0)
    each = sparse.eye_array(intervals)
    return MatrixProjection(
        modes=len(points),
        degree=int(np.cumprod(exact).sum()) - 1,
        to_glue=sparse.kron(each, to_glue),
        from_glue=sparse.kron(each, from_glue),
    )


def nodal_projection(
    parameters: ArrayLike, weights: ArrayLike, breakpoints: ArrayLike | None = None
) -> MatrixProjection:
    """A projection for any nodes along a line, with or without nodes at its ends.

    A quadrature that is exact to degree 2d allows a projection that is exact to degree d at every
    node. This one reaches that, up to d = 4, unless the nodes are very uneven; its `degree` says
    what it reached. Where the nodes are evenly spaced and weighted it is exact to degree 3 or
    more, so that it does not lower a method's rate of convergence. On the nodes of a spectral
    method, such as Gauss's or Chebyshev's, it goes through the polynomial on all of them.

    Args:
        parameters: (nodes,), the place t of each node.
        weights: (nodes,), their positive quadrature weights in t: the norm H.
        breakpoints: the ends of the intervals on which the polynomials live. By default they are
            the nodes if there is one at each end, and else the ends of cells as long as `weights`.
    """
    return _nodal(*(tuple(each.tolist()) for each in line(parameters, weights, breakpoints)))


@lru_cache(maxsize=32)
def _nodal(*given: tuple[float, ...]) -> MatrixProjection:
    """Kept, since the fit is slow and the faces of a grid are mostly alike."""
    t, norm, ends = map(np.array, given)
    order = np.argsort(t, kind="stable")
    if spectral := _spectral(t, norm, ends, order):
        return spectral
    highest = min(_exactness(t, norm, ends[0], 2 * _HIGHEST) // 2, len(np.unique(t)) - 1)
    for degree in range(highest, -1, -1):
        to_glue, miss = _fitted(t, norm, ends, degree)
        if miss < 1e-11 and _gain(fitted := _paired(to_glue, norm, ends, degree), norm) < _GAIN:
            return fitted
    # The last resort takes each node for a cell as long as its weight.
    return _paired(_by_panels(t, norm, ends, list(order[:, None]), 1), norm, ends, 0)


def line(
    parameters: ArrayLike, weights: ArrayLike, breakpoints: ArrayLike | None
) -> tuple[Array, Array, Array]:
    """The arguments of `nodal_projection` as arrays that fit each other, with the default."""
    t, norm = as_array("parameters", parameters), as_array("weights", weights)
    if t.ndim != 1 or t.shape != norm.shape or not len(t) or not (norm > 0).all():
        raise GlueframeError(
            "parameters and weights must be flat arrays of one length, with positive weights; "
            f"their shapes are {t.shape} and {norm.shape}"
        )
    length = norm.sum()
    if breakpoints is not None:
        ends = as_array("breakpoints", breakpoints)
    elif abs(np.ptp(t) - length) < 1e-10 * length:
        ends = np.unique(t)
    else:
        ends = (norm @ t / length - length / 2) + np.append(0, np.cumsum(norm[np.argsort(t)]))
    if ends.ndim != 1 or len(ends) < 2 or not (np.diff(ends) > 0).all():
        raise GlueframeError("breakpoints must be two or more numbers that increase")
    slack = 1e-10 * length
    if (
        abs(np.ptp(ends) - length) > slack
        or t.min() < ends[0] - slack
        or t.max() > ends[-1] + slack
    ):
        raise GlueframeError(
            f"the weights sum to {length:.12g}, but the nodes lie from t = {t.min():g} to "
            f"{t.max():g}"
            + f", on a line from {ends[0]:g} to {ends[-1]:g}" * (breakpoints is not None)
            + "; weights must be a quadrature in t, whose sum is the length of the line in t"
        )
    return t, norm, ends


def _exactness(t: Array, norm: Array, start: float, most: int, slack: float = 1e-13) -> int:
    """The degree, up to `most`, to which a rule seems exact on the line that it spans."""
    length = norm.sum()
    integrals = norm / length @ legendre((t - start) / length, most + 1)
    return int(np.cumprod(np.abs(integrals[1:]) < slack).sum())


def _spectral(t: Array, norm: Array, ends: Array, order: Indices) -> MatrixProjection | None:
    """For one spectral rule, or several in a row. A local fit would stall on their uneven nodes."""
    s, shares = (t[order] - ends[0]) / np.ptp(ends), norm[order] / np.ptp(ends)
    walls = shares.cumsum()
    # A rule ends where all the nodes so far integrate s and s² exactly.
    misses = [np.abs((shares * s**n).cumsum() - walls ** (n + 1) / (n + 1)) for n in (1, 2)]
    cuts = 1 + np.flatnonzero(np.max(misses, axis=0)[:-1] < 1e-13)
    panels, degree = np.split(order, cuts), _HIGHEST
    for nodes, start in zip(panels, _walls(norm, ends, panels)[:-1], strict=True):
        exact = _exactness(t[nodes], norm[nodes], start, min(len(nodes) + _HIGHEST, 32), 1e-11)
        if len(nodes) < _SPECTRAL or exact < min(len(nodes) - 1, 32):
            return None
        degree = min(degree, exact // 2)
    modes = min(max(map(len, panels)), max(6, math.ceil(len(t) / (len(ends) - 1))))
    return _paired(_by_panels(t, norm, ends, panels, modes), norm, ends, degree)


def _paired(to_glue: Sparse, norm: Array, ends: Array, degree: int) -> MatrixProjection:
    """With the adjoint as the way back, which is what H-compatible means."""
    modes = to_glue.shape[0] // (len(ends) - 1)
    mass = sparse.diags_array(np.repeat(np.diff(ends), modes))
    return MatrixProjection(modes, degree, to_glue, sparse.diags_array(1 / norm) @ to_glue.T @ mass)


def _gain(projection: MatrixProjection, norm: Array) -> float:
    """The norm of `to_glue`."""
    u = np.random.default_rng(0).normal(size=len(norm))
    there_and_back = projection.from_glue @ projection.to_glue
    return growths(there_and_back.dot, lambda u, v: float(norm @ (u * v)), u, 30)[-1] ** 0.5


def _walls(norm: Array, ends: Array, panels: list[Indices]) -> Array:
    """Where each set of nodes begins, if it spans a stretch as long as its weights; and the end."""
    return ends[0] + np.cumsum([0, *(norm[nodes].sum() for nodes in panels)])


def _by_panels(t: Array, norm: Array, ends: Array, panels: list[Indices], modes: int) -> Sparse:
    """`to_glue`, through one polynomial on the stretch of each set of nodes.

    The k-th polynomial that is orthonormal on the nodes goes to the k-th that is so on the stretch.
    That amplifies nothing, and the two are the same while the rule integrates their squares.
    """
    walls, widths, blocks = _walls(norm, ends, panels), np.diff(ends), []
    for nodes, start, stop in zip(panels, walls[:-1], walls[1:], strict=True):
        root, count = np.sqrt(norm[nodes] / (stop - start))[:, None], len(nodes)
        q, r = np.linalg.qr(root * legendre((t[nodes] - start) / (stop - start), count))
        cuts = np.concatenate([[start], ends[(ends > start) & (ends < stop)], [stop]])
        interval = np.searchsorted(ends[1:-1], (cuts[:-1] + cuts[1:]) / 2)[:, None]
        tau, rule = leggauss((count + modes) // 2)
        x = cuts[:-1, None] + np.diff(cuts)[:, None] * (tau + 1) / 2
        moments = np.einsum(
            "jq,jqi,jqk->jik",
            np.diff(cuts)[:, None] / widths[interval] * rule / 2,
            legendre((x - ends[interval]) / widths[interval], modes),
            legendre((x - start) / (stop - start), count),
        )
        values = moments @ (root * q * np.sign(np.diag(r))).T
        rows = (modes * interval + np.arange(modes))[..., None]
        blocks.append([each.ravel() for each in np.broadcast_arrays(values, rows, nodes)])
    values, rows, columns = map(np.concatenate, zip(*blocks, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(len(widths) * modes, len(t)))


def _fitted(t: Array, norm: Array, ends: Array, degree: int) -> tuple[Sparse, float]:
    """`to_glue`, and by how much it or its adjoint misses exactness to a degree.

    It starts as a polynomial fit to the nearest nodes, and least squares correct its entries.
    """
    modes = min(4 if degree < 3 else 6, len(np.unique(t)))
    widths, nodes = np.diff(ends), _nearest(t, ends, min(2 * modes + 2 * degree, len(t)))
    tau, rule = leggauss(modes)
    points = ends[:-1, None] + widths[:, None] * (tau + 1) / 2
    moments, powers = legendre((tau + 1) / 2, modes) * rule[:, None] / 2, np.arange(modes)
    reach = np.maximum(np.ptp(t[nodes], axis=1) / 4, widths)

    # Indices: j an interval, i a mode, k one of the nodes near j, m a power, and q a point in j.
    def monomials(x: Array, centre: Array, scale: Array) -> Array:
        return ((x - centre) / scale)[..., None] ** powers

    middles = (ends[:-1] + widths / 2)[:, None]
    at_nodes = monomials(t[nodes], middles, reach[:, None])
    wanted = np.einsum("jqm,qi->jim", monomials(points, middles, reach[:, None]), moments)
    # The unknowns are the entries between the two norms, so that small ones mean a small gain.
    units = np.sqrt(norm[nodes] / widths[:, None])[:, None]
    close = (nodes[:, :, None] == _nearest(t, ends, min(modes + 2, len(t)))[:, None]).any(axis=2)
    start = wanted @ np.linalg.pinv(at_nodes * (units * close[:, None]).mT, rcond=1e-12)

    scales = np.interp(t, middles[:, 0], reach)[nodes][..., None]
    about_nodes = monomials(points[:, None], t[nodes][..., None], scales)
    back = np.einsum("jkqm,qi,jk->jikm", about_nodes, moments, widths[:, None] / norm[nodes])
    j, i, k, m = np.indices(back.shape)
    rows = np.append((j * modes + i) * modes + m, wanted.size + nodes[j, k] * modes + m)
    columns = np.tile(np.ravel_multi_index((j, i, k), start.shape).ravel(), 2)
    exact = np.append(wanted, np.tile(powers == 0, len(t)))
    shape = len(exact), start.size
    conditions = sparse.csr_array((np.append(at_nodes[j, k, m], back), (rows, columns)), shape)

    above = np.tile(powers - degree, len(exact) // modes)
    weights = np.where(above > 0, _NEXT * 0.1 ** (above - 1.0), 1)
    units = np.broadcast_to(units, start.shape).ravel()
    weighted = sparse.diags_array(weights) @ conditions @ sparse.diags_array(units)
    entries = units * _least_squares(weighted, weights * exact, start.ravel())
    miss = np.abs(conditions @ entries - exact)[above <= 0].max()
    places = (j * modes + i)[..., 0].ravel(), nodes[j, k][..., 0].ravel()
    to_glue = sparse.csr_array((entries, places), shape=(len(widths) * modes, len(t)))
    return to_glue, float(miss)


def _nearest(t: Array, ends: Array, count: int) -> Indices:
    """For each interval, so many nodes in a row about its middle."""
    order = np.argsort(t, kind="stable")
    first = np.searchsorted(t[order], (ends[:-1] + ends[1:]) / 2) - count // 2
    return order[first.clip(0, len(t) - count)[:, None] + np.arange(count)]


def _least_squares(matrix: Sparse, wanted: Array, start: Array) -> Array:
    """The x with the least ‖matrix·x − wanted‖² + ridge²·‖x − start‖².

    The normal equations would square the range of the weights, so the augmented ones are solved.
    """
    rows, columns = map(sparse.eye_array, matrix.shape)
    system = sparse.block_array(
        [[_RIDGE * columns, matrix.T], [matrix, -_RIDGE * rows]], format="csc"
    )
    solve, right = splu(system).solve, np.append(0 * start, wanted - matrix @ start)
    found = solve(right)
    found += solve(right - system @ found)
    return start + found[: len(start)]
