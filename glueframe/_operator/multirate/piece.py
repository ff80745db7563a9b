"""One subdomain's matrices, checked against its members."""

from functools import cached_property

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.errors import CompatibilityError, GlueframeError
from glueframe._operator.adapter import Adapter


@attrs.frozen(eq=False, slots=False)
class OwnSubdomain:
    """One of this rank's subdomains.

    Attributes:
        span: its place in this rank's states.
        start: the number of its first unknown.
    """

    adapter: Adapter
    span: slice
    start: int
    upwind: float

    @property
    def size(self) -> int:
        return self.adapter.subdomain.size

    @cached_property
    def mass(self) -> Sparse:
        mass = self.adapter.mass_matrix()
        u, v = np.random.default_rng(0).random((2, self.size))
        fits = mass.shape == (len(u), len(u)) and (mass.diagonal() > 0).all()
        if fits:
            u, v = (each * mass.diagonal() ** -0.5 for each in (u, v))
        if not (fits and abs(u @ (mass @ v) - self.adapter.subdomain.inner(u, v)) < 1e-10 * len(u)):
            raise CompatibilityError(
                f"mass_matrix and inner of {self.adapter.name} disagree, so multirate would not "
                "keep the energy; mend the matrix, or set mass_matrix = None to have it found from "
                "inner"
            )
        return mass

    @cached_property
    def cells(self) -> Indices:
        """The cell of each unknown."""
        if cellwise := self.adapter.cellwise:
            return cellwise.cell_numbers()
        return connected_components(self.mass, directed=False)[1]

    @cached_property
    def odd(self) -> Mask:
        """Which unknowns are; none, if the subdomain does not have two kinds."""
        try:
            odd = self.adapter.odd()
        except GlueframeError:
            odd = np.zeros(self.size, bool)
        return odd & (self.mass[odd][:, ~odd].count_nonzero() == 0)

    def volume(self, places: Indices) -> Sparse:
        """The rows of the volume term, without its local part, for its own among some places."""
        rows = places[(self.span.start <= places) & (places < self.span.stop)] - self.span.start
        if not len(rows):
            return sparse.csr_array((0, self.size))
        if cellwise := self.adapter.cellwise:
            whole = cellwise.volume_rows(np.unique(self.cells[rows]), self.upwind)
        else:
            whole = self._volume
        matrix, (u, rate, units) = sparse.csr_array(whole)[rows], self._trial
        wanted = rate[rows] * units[rows]
        if not np.abs(matrix @ u * units[rows] - wanted).max() <= 1e-8 * np.abs(wanted).max():
            raise CompatibilityError(
                f"the assembled volume term of {self.adapter.name} disagrees with its volume, so "
                "multirate would slow the wrong modes; mend volume_matrix or volume_rows, or set "
                "them to None"
            )
        return matrix - self._local[rows]

    @cached_property
    def _trial(self) -> tuple[Array, Array, Array]:
        """Noise, its volume term, and the factors that give each unknown the same energy."""
        units = self.mass.diagonal() ** 0.5
        u = np.random.default_rng(0).standard_normal(len(units)) / units
        return u, self.adapter.subdomain.volume(u, self.upwind), units

    @cached_property
    def _volume(self) -> Sparse:
        return sparse.csr_array(self.adapter.assembled.volume_matrix(self.upwind))

    @cached_property
    def _local(self) -> Sparse:
        return sparse.csr_array(self.adapter.local_matrix())
