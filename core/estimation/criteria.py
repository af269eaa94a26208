"""Information criteria."""

import math


def criteria(log_likelihood: float | None, parameters: int, observations: int) -> dict[str, float | None]:
    """AIC, AICc, BIC and HQIC; None where too few observations leave one undefined."""
    if log_likelihood is None or observations < 1:
        return dict.fromkeys(("aic", "aicc", "bic", "hqic"))
    k, n, deviance = parameters, observations, -2 * log_likelihood
    return {
        "aic": deviance + 2 * k,
        "aicc": deviance + 2 * k * n / (n - k - 1) if n > k + 1 else None,
        "bic": deviance + k * math.log(n),
        "hqic": deviance + 2 * k * math.log(math.log(n)) if n > 2 else None,
    }
