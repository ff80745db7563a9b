"""Every way in which some gridded models enter an operator. All shots of a system share it."""

import weakref
from collections.abc import Sequence
from functools import partial

import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.errors import GlueframeError
from glueframe._operator.adapter import Adapter
from glueframe._physics.gridded import GriddedModel
from glueframe._run.gradient.corrections import Reached
from glueframe._run.gradient.fluxes import Faces, InnerSides, impedances
from glueframe._run.gradient.opening import OpenLayers
from glueframe._run.gradient.slopes import AnySlope, Gradients, called, readings, slopes
from glueframe._run.gradient.sponges import Sponges
from glueframe._run.gradient.sweep import TapedSweep
from glueframe._run.gradient.tape import taped
from glueframe._run.gradient.transpose import rules_of
from glueframe._run.gradient.volume import Volume


class Dependence:
    """For one kind of stepper and one precision. It refuses what cannot be differentiated.

    Attributes:
        faces: the joints and walls that depend on a model.
        open: the damping of open layers that does.
        columns: the unknowns that the volumes and the inner fluxes read.
        of_change: what is summed from tapes of those, with the adjoint of the change.
        of_state: and with the adjoint of the state.
        reached: the like of those, for leapfrog's corrections.
    """

    def __init__(self, sweep: TapedSweep, models: Sequence[GriddedModel]) -> None:
        # The operator remembers this. In a cycle, its arrays would outlast an inversion's step.
        self._operator = operator = weakref.proxy(sweep.problem.operator)
        self._models = models
        self._impedances = self._face_slopes()
        self.faces = Faces(sweep, self._impedances)
        self.open = OpenLayers(sweep, models)
        self._sponges = Sponges(operator, models, self._impedances)
        self._volumes: list[tuple[Volume, Array, Indices]] = []
        self._inner: list[InnerSides] = []
        for name, _, part in operator.parts():
            if (adapter := operator.adapters[name]).differentiable:
                self._enter(sweep, adapter, part.start)
            else:
                self._require_fixed(adapter)
        self._require_materials()

        of_change = [each for volume, *_ in self._volumes for each in volume.of_change]
        of_state = [each for volume, *_ in self._volumes for each in volume.of_state]
        inner = [each for sides in self._inner for each in sides.products]
        self.columns, (self.of_change, self.of_state) = taped(
            operator.size, of_change, of_state + inner
        )
        reach = sweep.corrections.reach if sweep.corrections else None
        self.reached = None if reach is None else Reached(of_change, of_state, reach)

    def clear(self) -> None:
        volumes = *self.of_change, *self.of_state, *(self.reached.products if self.reached else ())
        for products in *self.faces.products, *self.faces.corrected, *self.open.products, *volumes:
            products.sums[:] = 0

    def finish(self, sweep: TapedSweep, gradients: Gradients) -> None:
        """From the sums to the gradients."""
        operator, dt = sweep.problem.operator, sweep.problem.dt
        if self.reached and sweep.corrections:
            explicit = sweep.corrections.explicit
            self.reached.finish(operator, explicit, self.faces.correct(explicit))
        by_impedance = {
            f"{name}.{key}": np.zeros(face.ports.impedance.shape)
            for name, subdomain in self._operator.subdomains.items()
            for key, face in subdomain.faces.items()
        }
        self.faces.finish(dt, by_impedance)
        by_sigma = [(rim, s * each.finish(dt, gradients).ravel()) for each, s, rim in self._volumes]
        if self._sponges.varying:
            self._sponges.finish(by_sigma, by_impedance, gradients)
        for face, own in self._impedances.items():
            for slope in own:
                slope.pull_back(by_impedance[face], gradients)
        for sides in self._inner:
            sides.finish(dt, gradients)
        self.open.finish(sweep, gradients)

    def _face_slopes(self) -> dict[str, list[AnySlope]]:
        found = {
            f"{name}.{key}": slopes(
                adapter.one_sided.face_sites(key), self._models, partial(impedances, face.normals)
            )
            for name, adapter in self._operator.adapters.items()
            if adapter.differentiable
            for key, face in adapter.subdomain.faces.items()
        }
        return {face: own for face, own in found.items() if own}

    def _enter(self, sweep: TapedSweep, adapter: Adapter, offset: int) -> None:
        name, sponges, volumes = adapter.name, self._sponges, []
        for rule in rules_of(self._operator, name):
            sigma, rim = sponges.at(name, rule.sites[0].points)
            damping = sigma.reshape(rule.weights.shape)
            volumes.append(Volume(rule, offset, sweep, self._models, damping, sponges.varying))
            self._volumes.append((volumes[-1], sigma, rim))
        if any(volume.read for volume in volumes):
            pairs = adapter.one_sided.inner_sides()
            self._inner += [InnerSides(pair, offset, sweep, self._models) for pair in pairs]

    def _require_fixed(self, adapter: Adapter) -> None:
        """Of a subdomain that cannot be differentiated."""
        name, kind, points = adapter.name, adapter.method, adapter.outline
        if self._sponges.varying and self._sponges.at(name, points)[0].any():
            raise GlueframeError(
                f"a sponge whose strength depends on the model reaches into {name}, but {kind} is "
                "not gf.Differentiable; keep the sponge out of it, or use gf.Absorbing()"
            )
        if adapter.physics is None:
            message = f"{name} is not gf.Differentiable, so the gradient holds its material fixed"
            self._operator.ranks.warn([message])
        elif called(adapter.physics, points, self._models):
            raise GlueframeError(
                f"the material of {name} uses a model in wrt, but {kind} is not gf.Differentiable; "
                "give it that capability, or a copy of the model that is held fixed"
            )

    def _require_materials(self) -> None:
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
