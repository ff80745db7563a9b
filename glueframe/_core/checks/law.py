"""A law must be passive."""

from glueframe._core.checks.result import Check
from glueframe._core.coupling.laws import Imposed


def check_law(law: Imposed) -> Check:
    """By its most negative resistance, mass or stiffness."""
    return Check(law.name, "passivity", abs(law.values.min(initial=0)), 0)
