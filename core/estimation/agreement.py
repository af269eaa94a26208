"""The check between a fit and the run that follows it, which reach the same likelihood by different recursions."""

import math

from core.errors import NumericalError
from core.model import Fit
from core.results import Run

# Rounding that moves each of n errors by this share of its sd moves the log-likelihood by about this times sqrt(n).
# Past it an interval is wrong in its second digit.
_MOST_ROUNDING = 0.01


def agree(fit: Fit, run: Run) -> bool:
    """`run` is of the fit's model over its data, with its `burn`."""
    if fit.log_likelihood is None or run.log_likelihood is None:
        return True
    gap = abs(run.log_likelihood - run.log_jacobian - fit.log_likelihood)
    return gap <= _MOST_ROUNDING * math.sqrt(run.errors.size)


def agreed(fit: Fit, run: Run) -> Run:
    """The run, or a refusal if it or the fit has lost its precision."""
    if not agree(fit, run):
        raise NumericalError(
            "Double precision cannot follow this model on these data: the fit and the filter disagree on its "
            "likelihood. Use a difference in place of a root by the unit circle, lower the orders, or subtract a "
            "constant from values that are far larger than their noise.",
            ("model",),
        )
    return run
