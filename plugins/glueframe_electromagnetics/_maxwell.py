"""Maxwell's equations as a `Physics`."""

import attrs
import numpy as np

import glueframe as gf

_FIELDS = {"ez": ("ez", "hx", "hy"), "hz": ("hz", "ex", "ey")}
_ALL = ("ex", "ey", "ez", "hx", "hy", "hz")


@attrs.frozen
class Maxwell:
    """ε ∂t E = ∇×H − σE and μ ∂t H = −∇×E. In two dimensions nothing depends on z.

    A wall's effort is the tangential E, and its flow the tangential H. So
    `gf.Free()` is a perfect electric conductor, `gf.Rigid()` a perfect magnetic one, and
    `gf.Impedance(z)` a surface with E = zH.

    Attributes:
        permittivity: ε, a number or a function of (x, y). It is not the relative one.
        permeability: μ, likewise.
        conductivity: σ, likewise, 0 or more.
        polarization: the field that points along z. "ez" has the fields `ez`, `hx` and `hy`, and
            "hz" has `hz`, `ex` and `ey`.
        dimension: 2, or 3, in which there are all six fields and the functions take (x, y, z).
    """

    permittivity: gf.Parameter
    permeability: gf.Parameter
    conductivity: gf.Parameter = 0.0
    polarization: str = attrs.field(default="ez", kw_only=True)
    dimension: int = attrs.field(default=2, kw_only=True, converter=gf.as_dimension)

    def __attrs_post_init__(self) -> None:
        if self.polarization not in _FIELDS:
            raise gf.GlueframeError.unknown("polarization", self.polarization, _FIELDS)
        if self.dimension == 3 and self.polarization != "ez":
            raise gf.GlueframeError(
                "in three dimensions there are all six fields; give no polarization"
            )
        for name in ("permittivity", "permeability", "conductivity"):
            if not callable(getattr(self, name)):
                self._value(name, np.empty(0), np.empty(0))

    @property
    def fields(self) -> tuple[str, ...]:
        return _ALL if self.dimension == 3 else _FIELDS[self.polarization]

    @property
    def coupling(self) -> gf.Array:
        if self.dimension == 3:
            return np.cross(np.eye(3)[:, None], np.eye(3)).mT + 0.0
        curl = np.array([[0.0, -1], [1, 0]])[:, :, None]
        return curl if self.polarization == "ez" else curl.swapaxes(0, 1)

    def material(self, x: gf.Array, y: gf.Array, z: gf.Array | None = None) -> gf.Material:
        """M⁻¹ is 1/ε for the electric fields, and 1/μ for the magnetic ones."""
        values = [1 / self._value(name, x, y, z) for name in ("permittivity", "permeability")]
        repeats = self.coupling.shape[:0:-1]
        return gf.Material.diagonal(values if self.polarization == "ez" else values[::-1], repeats)

    def loss(self, x: gf.Array, y: gf.Array, z: gf.Array | None = None) -> gf.Loss | None:
        """C is σ for the electric fields."""
        if not callable(self.conductivity) and self.conductivity == 0:
            return None
        electric = np.diag([name.startswith("e") for name in self.fields])
        return gf.Loss([electric], [self._value("conductivity", x, y, z)])

    def ports(
        self, x: gf.Array, y: gf.Array, normals: gf.Array, z: gf.Array | None = None
    ) -> gf.Ports:
        """One port, or in space two, whose power is the Poynting flux."""
        if self.dimension == 3:
            return gf.derived_ports(self, x, y, normals, z=z, meaning="electromagnetic waves")
        meaning, exchanged = f"waves polarized as {self.polarization}", self.polarization == "hz"
        return gf.derived_ports(self, x, y, normals, meaning=meaning, exchanged=exchanged)

    def _value(self, name: str, x: gf.Array, y: gf.Array, z: gf.Array | None = None) -> gf.Array:
        values = gf.parameter_values(
            name, getattr(self, name), x, y, z, positive=name != "conductivity"
        )
        if (bad := values < 0).any():
            point = (each[bad.argmax()] for each in (x, y, z) if each is not None)
            where = f" at {gf.place(point)}" if len(x) else ""
            raise gf.GlueframeError(f"{name} must be 0 or more, but is {values[bad][0]:g}{where}")
        return values
