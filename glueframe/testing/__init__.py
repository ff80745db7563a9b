"""Test a discretization, physics or glue space alone, and with all that is installed.

It needs hypothesis, which `pip install "glueframe[testing]"` brings.
"""

from glueframe.testing import strategies
from glueframe.testing._study import Study, convergence_study
from glueframe.testing._suite import check_plugin, parametrize_with_trials, trials
from glueframe.testing._trial import Report, Trial, TrialError

__all__ = [
    "Report",
    "Study",
    "Trial",
    "TrialError",
    "check_plugin",
    "convergence_study",
    "parametrize_with_trials",
    "strategies",
    "trials",
]
