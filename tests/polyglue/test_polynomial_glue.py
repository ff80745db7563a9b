import pytest

from glueframe_polyglue import PolynomialGlue


@pytest.mark.parametrize("modes", [1, 2, 4, 10])
def test_mass_is_exact_up_to_twice_the_modes(modes):
    points, mass = PolynomialGlue().points(modes), PolynomialGlue().mass(modes)
    misses = [abs(mass @ points**power * (power + 1) - 1) for power in range(2 * modes + 1)]
    assert max(misses[:-1]) < 1e-14
    assert misses[-1] > 1e-11
