"""A material that goes on beyond its region."""

from types import SimpleNamespace

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic


def test_a_physics_with_no_ports_gets_those_of_the_point_inside():
    fluid = Acoustic(2.0, lambda x, y: 1 + x)
    bare = SimpleNamespace(fields=fluid.fields, coupling=fluid.coupling, material=fluid.material)
    continued = gf.Continued(bare, lambda x, y: (x.clip(0, 1), y))
    ports = continued.ports(np.array([0.5, 3.0]), np.zeros(2), np.eye(2))
    np.testing.assert_allclose(ports.impedance, [[3, 4]])
