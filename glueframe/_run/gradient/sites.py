"""A subdomain's rules of integration, which all gradients of one system share."""

from glueframe._operator.operator import Operator
from glueframe._operator.sampling import Quadrature


def rules_of(operator: Operator, name: str) -> list[Quadrature]:
    """None for a subdomain that is not `Differentiable`."""
    rules = operator.adapters[name].quadratures
    return operator.remembered(f"the rules of {name}", None, lambda: list(rules()))
