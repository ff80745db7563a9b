"""A lossless physics, with the mechanisms of a `ConstantQ` added as hidden fields.

The stress σ stays the total one. With K the unrelaxed stiffness, K_l a mechanism's share of it and
X_l = √(K_l K), mechanism l has a field w_l, which no derivative touches:

    ∂t σ = K ∂t ε − Σ X_l K⁻¹ w_l/τ_l        ∂t w_l = X_l ∂t ε − w_l/τ_l.

So M⁻¹ = [[K, X], [X, K]] and C = diag(0, K⁻¹/τ_l). A mechanism's own stress is X_l K⁻¹ w_l. It is
scaled so, because then M and C stay bounded where Q is infinite.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.contract.physics import Loss, Material, Physics, Ports, stacked, with_z
from glueframe._core.errors import GlueframeError, place
from glueframe._physics.constant_q import ConstantQ
from glueframe._physics.members import as_physics, loss_at

_Split: TypeAlias = Callable[[Array], tuple[Array, Array]]


def _lossless(physics: Physics) -> Physics:
    if isinstance(getattr(physics, "attenuation", None), ConstantQ):
        raise GlueframeError(f"this {type(physics).__name__} has a Q already; give one without")
    return as_physics(physics, name="the lossless physics")


def _attenuation(value: ConstantQ) -> ConstantQ:
    if not isinstance(value, ConstantQ):
        raise GlueframeError(
            "attenuation must be a gf.ConstantQ(q, band=(low, high), reference=f), not "
            f"{type(value).__name__}"
        )
    return value


@attrs.frozen(eq=False)
class Relaxing:
    """Any physics with a constant Q. It is what `attenuation=` makes of the shipped ones.

    Attributes:
        lossless: the physics without the Q, whose speeds hold at the reference frequency.
        stresses: the fields whose block of M⁻¹ is the stiffness that relaxes.
        forms: two lists of matrices, of which every stiffness, and every inverse of one, is a
            combination. Fewer make faster kernels. By default they are any symmetric matrices.
        split: for a solid with (q_p, q_s): from stiffnesses, shaped (stresses, stresses, points),
            to their parts that resist a change of size, and the rest of the P modulus over that.
    """

    lossless: Physics = attrs.field(converter=_lossless)
    attenuation: ConstantQ = attrs.field(converter=_attenuation)
    stresses: Sequence[str]
    forms: tuple[ArrayLike, ArrayLike] | None = attrs.field(default=None, kw_only=True, repr=False)
    split: _Split | None = attrs.field(default=None, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        fields, a = tuple(self.lossless.fields), self.lossless.coupling.shape[2]
        if not any(set() < {*self.stresses} <= {*group} for group in (fields[:a], fields[a:])):
            raise GlueframeError(
                f"stresses must list fields of one group, {fields[:a]} or {fields[a:]}, not "
                f"{self.stresses!r}"
            )

    @cached_property
    def fields(self) -> tuple[str, ...]:
        own, count = tuple(self.lossless.fields), self.attenuation.mechanisms
        hidden = (f"_{name}{k + 1}" for k in range(count) for name in self.stresses)
        return (*own[: self._end], *hidden, *own[self._end :])

    @property
    def coupling(self) -> Array:
        coupling, a = self.lossless.coupling, self.lossless.coupling.shape[2]
        return self._padded(coupling, 2) if self._end == a else self._padded(coupling, 1, -a)

    def material(self, x: Array, y: Array, z: Array | None = None) -> Material:
        """M⁻¹: the lossless terms but the stiffness, then those of K, and of each X_l."""
        lossless = self.lossless.material(*(points := stacked(x, y, z)))
        unrelaxed, links = self._stiffnesses(lossless, points)
        rest = lossless.patterns.copy()
        rest[:, self._old[:, None], self._old] = 0
        if rest[:, self._old].any():
            raise GlueframeError(f"M joins {self.stresses} to other fields; list all as stresses")
        others = rest.any(axis=(1, 2))
        kept = self._padded(self._padded(rest[others], 1), 2)
        units, forms = np.eye(len(links) + 1), self._forms[0]
        blocks = [units, *(np.outer(units[0], e) + np.outer(e, units[0]) for e in units[1:])]
        terms = [lossless.coefficients[others], *(_in(forms, k) for k in (unrelaxed, *links))]
        rows = np.broadcast_arrays(*(row for each in terms for row in each))
        return Material(np.vstack([kept, self._patterns(blocks, forms)]), np.array(rows))

    def loss(self, x: Array, y: Array, z: Array | None = None) -> Loss:
        """C = diag(0, K⁻¹/τ_l), and any local term that the physics has of its own."""
        points = stacked(x, y, z)
        unrelaxed, _ = self._stiffnesses(self.lossless.material(*points), points)
        rates = np.diag([0, *(2 * np.pi * self.attenuation._fit.frequencies)])
        compliance = 1 / unrelaxed if len(unrelaxed) == 1 else np.linalg.inv(unrelaxed.T).T
        patterns, rows = self._patterns([rates], self._forms[1]), _in(self._forms[1], compliance)
        if (own := loss_at(self.lossless, x, y, z)) is None:
            return Loss(patterns, rows)
        kept = self._padded(self._padded(own.patterns, 1), 2)
        return Loss(np.vstack([kept, patterns]), [*own.coefficients, *rows])

    def ports(self, x: Array, y: Array, normals: Array, z: Array | None = None) -> Ports:
        """Those of the lossless physics, whose impedances are right at the reference frequency."""
        ports = self.lossless.ports(x, y, normals, **with_z(stacked(x, y, z)))
        effort, flow = self._padded(ports.effort, 1), self._padded(ports.flow, 1)
        return attrs.evolve(ports, effort=effort, flow=flow)

    def _stiffnesses(self, lossless: Material, points: Sequence[Array]) -> tuple[Array, Array]:
        """K, and the X_l."""
        block = lossless.patterns[:, self._old][:, :, self._old]
        stiffness = Material(block, lossless.coefficients).inverse_mass
        losses = self.attenuation._losses(points)
        if len(losses) == 1 or self.split is None:
            parts = [(stiffness, self.attenuation._springs(losses[0]))]
        else:
            bulk, ratio = self.split(stiffness)
            p, s = map(self.attenuation._springs, losses)
            springs = (1 + ratio) * p - ratio * s
            _require_no_gain(losses[0], losses[1], ratio, springs[0], points)
            # With next to no loss in bulk, a mechanism at the band's edge can come out negative.
            parts = [(bulk, np.maximum(springs, 0)), (stiffness - bulk, s)]
        unrelaxed = [part * k.sum(axis=0) for part, k in parts]
        links = [part * np.sqrt(k[1:] * k.sum(axis=0))[:, None, None] for part, k in parts]
        return sum(unrelaxed[1:], unrelaxed[0]), sum(links[1:], links[0])

    def _patterns(self, blocks: Sequence[Array], forms: Array) -> Array:
        """Each form, repeated over the stress and its mechanisms as each of `blocks` says."""
        at = np.r_[self._old, self._end + np.arange(self._hidden)]
        patterns = np.zeros((len(blocks) * len(forms), len(self.fields), len(self.fields)))
        patterns[:, at[:, None], at] = [np.kron(block, form) for block in blocks for form in forms]
        return patterns

    def _padded(self, array: Array, axis: int, shift: int = 0) -> Array:
        """With zeros for the hidden fields."""
        return np.insert(np.asarray(array, float), [self._end + shift] * self._hidden, 0, axis)

    @property
    def _hidden(self) -> int:
        return len(self.stresses) * self.attenuation.mechanisms

    @cached_property
    def _old(self) -> Indices:
        """Where the stresses are among the fields."""
        return np.array([self.lossless.fields.index(name) for name in self.stresses])

    @cached_property
    def _end(self) -> int:
        """Where their group ends among the lossless fields, and the hidden ones begin."""
        a = self.lossless.coupling.shape[2]
        return a if self._old[0] < a else len(self.lossless.fields)

    @cached_property
    def _forms(self) -> list[Array]:
        units = np.eye(len(self.stresses))
        pairs = [np.outer(u, v) for k, u in enumerate(units) for v in units[k:]]
        symmetric = [np.maximum(each, each.T) for each in pairs]
        return [np.array(each, float) for each in self.forms or (symmetric, symmetric)]


def _in(forms: Array, matrices: Array) -> Array:
    """The coefficients with which the forms make up matrices shaped (n, n, points)."""
    flat = forms.reshape(len(forms), -1)
    dual = np.linalg.solve(flat @ flat.T, flat).reshape(forms.shape)
    return np.einsum("kfg,fgn->kn", dual, matrices)


def _require_no_gain(
    p: Array, s: Array, ratio: Array, relaxed: Array, points: Sequence[Array]
) -> None:
    """A P wave shears the solid too, so it loses at least the shear's share."""
    p, s, ratio, relaxed = np.broadcast_arrays(p, s, ratio, relaxed)
    gain = (1 + ratio) * p < ratio * s * (1 - 1e-9)
    if (bad := gain | (relaxed <= 0)).any():
        k = bad.argmax()
        q_p, q_s = (1 / each[k] if each[k] else np.inf for each in (p, s))
        fault = (
            f"would need a bulk modulus that gives energy; q_p can be at most "
            f"{'¾·' * (len(points) == 3)}q_s·(p_speed/s_speed)² = {q_s * (1 + 1 / ratio[k]):.6g}, "
            "and the order is (q_p, q_s)"
            if gain[k]
            else "would leave no bulk modulus at low frequencies; raise q_p, or narrow the band"
        )
        where = f" at {place(x[k] for x in points)}" if len(points[0]) else ""
        raise GlueframeError(f"q_p = {q_p:.6g} with q_s = {q_s:.6g}{where} {fault}")
