"""A subdomain's rules of integration, which all gradients of one system share."""

from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered
from glueframe._operator.sampling import Quadrature


@remembered
def rules_of(operator: Operator, name: str) -> list[Quadrature]:
    """None for a subdomain that is not `Differentiable`."""
    return list(operator.adapters[name].quadratures())
