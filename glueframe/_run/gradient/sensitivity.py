"""Every way in which some gridded models enter a run, and the sums that make up their gradient."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import cast

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.contract.capabilities import offers
from glueframe._core.contract.physics import Physics
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.coupling.outline import FaceName
from glueframe._core.errors import GlueframeError, GlueframeWarning
from glueframe._operator.interpreter import Interpreter
from glueframe._operator.sampling import Differentiable, OneSided
from glueframe._operator.stages import Stages
from glueframe._physics.gridded import GriddedModel
from glueframe._run.drive import Drive
from glueframe._run.gradient.fluxes import Faces, InnerSides, impedances
from glueframe._run.gradient.sites import face_sites, outline, rules_of
from glueframe._run.gradient.slopes import Slope, called, readings, slopes
from glueframe._run.gradient.sources import Points
from glueframe._run.gradient.sponges import Sponges
from glueframe._run.gradient.sweep import Sweep
from glueframe._run.gradient.tape import Columns, Tape
from glueframe._run.gradient.transpose import odd_of
from glueframe._run.gradient.volume import Volume


class Sensitivity:
    """Correlates the two runs of a sweep.

    Attributes:
        ahead: the tapes that it needs of the forward run.
        back: those of the adjoint run.
    """

    def __init__(self, sweep: Sweep, drive: Drive, models: Sequence[GriddedModel]) -> None:
        self._sweep, self._models = sweep, models
        self._operator = operator = sweep.course.operator
        self._odd = odd_of(operator)
        self._impedances = self._face_slopes()
        self._faces = Faces(sweep, self._impedances)
        self._sponges = Sponges(operator, models, self._impedances)
        self._volumes: list[tuple[Volume, Array, Indices]] = []
        self._inner: list[InnerSides] = []
        for name, subdomain, part in operator.parts():
            self._enter(name, subdomain, part.start)
        self._refuse_the_rest(drive)
        self._points = Points.of(operator, drive.sources, self._odd)
        self._at_points = np.zeros((sweep.stages * (sweep.steps + 1), self._points.matrix.shape[0]))

        volumes = [volume for volume, *_ in self._volumes]
        of_change = [each for volume in volumes for each in volume.of_change]
        of_state = [each for volume in volumes for each in volume.of_state]
        of_state += [each for sides in self._inner for each in sides.products]
        wanted = np.zeros(operator.size, bool)
        for unknowns in (own for each in of_change + of_state for own in each.columns):
            wanted[unknowns] = True
        self._columns = columns = Columns.of(wanted)
        self._of_change, of_state = (
            [attrs.evolve(each, columns=[*map(columns.holding, each.columns)]) for each in sets]
            for sets in (of_change, of_state)
        )

        states, jumps = self.ahead = [Tape("state", columns), Tape("faces", self._faces.jumps)]
        changes, faces = Tape("change", columns), Tape("faces", self._faces.jumps)
        self._points_tape = Tape("state", self._points.matrix)
        self.back = [changes, faces, self._points_tape]
        self._pairs = [(faces, jumps, self._faces.products)]
        if sweep.staggered or not (of_state or len(self._points.spread)):
            self._adjoint = changes
            self._pairs += [(changes, states, self._of_change + of_state)]
        else:
            self._adjoint = Tape("state", columns)
            self.back += [self._adjoint]
            self._pairs += [(changes, states, self._of_change), (self._adjoint, states, of_state)]

    @property
    def workspace(self) -> int:
        """The most numbers that an engine copies for each stage that it correlates."""
        return sum(2 * a.width for a, _, sets in self._pairs if not all(s.plain for s in sets))

    def prepare(self, stages: Stages) -> None:
        """Once the tapes have their tables."""
        self._rows = np.zeros(2, np.int64)
        pairs = [(a.table, u.table, self._rows, sets) for a, u, sets in self._pairs if sets]
        self._correlate = stages.program([stages.engine.correlation(*pair) for pair in pairs])

    def add(self, first: int, last: int, origin: int) -> None:
        """These steps, which the tapes `back` begin with. Those `ahead` begin at the `origin`."""
        sweep, count = self._sweep, self._sweep.stages * (last - first)
        self._rows[:] = sweep.stages * (first - origin), count
        self._correlate(1)
        self._at_points[sweep.stages * (first + 1) :][:count] = self._points_tape.table[:count]
        if len(self._points.spread):
            self._add_spread(sweep.amplitudes(first, last)[..., self._points.spread])

    def gradients(self) -> list[Array]:
        """Once all steps have been added."""
        sweep, operator, points = self._sweep, self._operator, self._points
        dt, found = sweep.course.dt, {model: np.zeros(model.values.shape) for model in self._models}
        by_impedance = {
            f"{name}.{key}": np.zeros(face.ports.impedance.shape)
            for name, subdomain in operator.subdomains.items()
            for key, face in subdomain.faces.items()
        }
        self._faces.finish(dt, by_impedance)
        by_sigma = [(rim, s * volume.finish(dt, found).ravel()) for volume, s, rim in self._volumes]
        if self._sponges.varying:
            self._sponges.finish(by_sigma, by_impedance, found)
        for face, own in self._impedances.items():
            for slope in own:
                slope.pull_back(by_impedance[face], found)
        for sides in self._inner:
            sides.finish(dt, found)

        by_load = np.zeros(len(points.odd))
        for first, last in [(sweep.first, 0), (0, sweep.steps)] if points.placed else ():
            if first < last:
                amplitudes = np.where(
                    points.odd, *sweep.amplitudes(first, last)[..., points.columns]
                )
                rows = self._at_points[sweep.stages * (first + 1) : sweep.stages * (last + 1)]
                by_load += dt * (rows * amplitudes).sum(axis=0)
        points.finish(operator, self._models, by_load, found)
        return [found[model] for model in self._models]

    def _add_spread(self, amplitudes: Array) -> None:
        """A source that is added to du/dt has f = N·rate, so it counts like a change of state."""
        unknowns, course = self._columns.unknowns, self._sweep.course
        shapes = sparse.csr_array(course.forcing.rates)[unknowns][:, self._points.spread]
        rates = np.where(self._odd[unknowns], *((shapes @ each.T).T for each in amplitudes))
        gained = np.vstack([0 * rates[:1], -course.dt * rates.cumsum(axis=0)])
        rows = np.array([0, len(rates)])
        Interpreter().correlation(self._adjoint.table, gained, rows, self._of_change)(0)

    def _face_slopes(self) -> dict[str, list[Slope]]:
        found = {
            f"{name}.{key}": slopes(
                face_sites(self._operator, name, key),
                self._models,
                partial(impedances, face.normals),
            )
            for name, subdomain in self._operator.subdomains.items()
            if offers(subdomain, Differentiable)
            for key, face in subdomain.faces.items()
        }
        return {face: own for face, own in found.items() if own}

    def _enter(self, name: str, subdomain: Subdomain, offset: int) -> None:
        operator, sponges = self._operator, self._sponges
        if not offers(subdomain, Differentiable):
            return self._require_fixed(name, subdomain)
        volumes = []
        for rule in rules_of(operator, name):
            sigma, rim = sponges.at(name, rule.sites[0].points)
            damping = sigma.reshape(rule.weights.shape)
            volumes.append(
                Volume(rule, offset, self._sweep, self._models, damping, sponges.varying)
            )
            self._volumes.append((volumes[-1], sigma, rim))
        if not any(volume.read for volume in volumes):
            return
        if offers(subdomain, OneSided):
            pairs = cast(OneSided, subdomain).inner_sides()
            self._inner += [InnerSides(pair, offset, self._sweep, self._models) for pair in pairs]
            return
        noise = np.random.default_rng(0).standard_normal(subdomain.size)
        if not np.array_equal(subdomain.volume(noise, 0.0), subdomain.volume(noise, 1.0)):
            raise GlueframeError(
                f"{name} has fluxes inside; to be differentiated, {type(subdomain).__name__} must "
                "list their sides, as gf.OneSided"
            )

    def _require_fixed(self, name: str, subdomain: Subdomain) -> None:
        """Of a subdomain that cannot be differentiated."""
        kind, physics = type(subdomain).__name__, getattr(subdomain, "physics", None)
        points = outline(subdomain)
        if self._sponges.varying and self._sponges.at(name, points)[0].any():
            raise GlueframeError(
                f"a sponge whose strength depends on the model reaches into {name}, but {kind} is "
                "not gf.Differentiable; keep the sponge out of it, or use gf.Absorbing()"
            )
        if not hasattr(physics, "material"):
            message = f"{name} is not gf.Differentiable, so the gradient holds its material fixed"
            warnings.warn(message, GlueframeWarning, stacklevel=6)
        elif called(cast(Physics, physics), points, self._models):
            raise GlueframeError(
                f"the material of {name} uses a model in wrt, but {kind} is not gf.Differentiable; "
                "give it that capability, or a copy of the model that is held fixed"
            )

    def _refuse_the_rest(self, drive: Drive) -> None:
        read = {model for volume, *_ in self._volumes for model in volume.read}
        for k, model in enumerate(self._models):
            if model not in read:
                raise GlueframeError(
                    f"wrt[{k}] is in none of this system's materials; pass the very GriddedModel "
                    "that the physics was given, or that with_materials put in its place"
                )
        for wall in self._operator.coupling.walls:
            if readings(self._models, wall.reflection):
                raise GlueframeError(
                    f"the condition on {wall.side.face} uses a model in wrt, and only materials "
                    "can be differentiated; give the condition a copy of the model"
                )
        for wall in drive.walls:
            if wall.side.face in self._impedances:
                raise GlueframeError(
                    f"{type(wall.condition).__name__} brings waves in through {wall.side.face}, "
                    "where the material depends on a model in wrt, and that cannot be "
                    f"differentiated; give {FaceName(wall.side.face).subdomain} a fixed material, "
                    "or use sources"
                )
