"""/v1/inspect: what a filled model implies, with no data."""

import cmath
import math

from core import inspection
from core.statistics.spectra import FREQUENCIES
from service.operations.base import Reply, check_numbers
from service.operations.fitting import built_without_data
from service.schemas.inspect import InspectRequest
from service.settings import Settings


def inspect(request: InspectRequest, settings: Settings) -> Reply:
    model = built_without_data(request.model, request.inputs or (), settings)
    series = len(model.series_names)
    numbers = 4 * (len(model.state_names) + series) ** 2 + 2 * series * (request.max_lag + len(FREQUENCIES))
    check_numbers(numbers, settings.max_response_numbers, "max_lag", "Lower max_lag, or inspect a smaller model.")
    found = inspection.inspect(model, request.max_lag, FREQUENCIES, settings.limits)
    rank, steady = found.observability_rank, found.steady_state
    return {
        "system": found.system,
        "state_names": found.state_names,
        "series_names": model.series_names,
        "observability_rank": rank,
        "observable": None if rank is None else rank == len(found.state_names),
        "eigenvalues": None
        if found.eigenvalues is None
        else [_eigenvalue(root) for root in found.eigenvalues.tolist()],
        "stationary": found.stationary,
        "steady_state": steady and {name: matrix.tolist() for name, matrix in vars(steady).items()},
        "series": {name: _moments(moments) for name, moments in found.series.items()},
        "warnings": found.warnings,
    }


def _eigenvalue(root: complex) -> Reply:
    angle = abs(cmath.phase(root)) if root else 0.0
    # Rounding can split a repeated real root into a pair with a tiny angle.
    period = 2 * math.pi / angle if angle > 1e-5 else None
    return {"real": root.real, "imag": root.imag, "modulus": abs(root), "period": period}


def _moments(moments: inspection.Moments) -> Reply:
    spectrum = None if moments.power is None else {"frequency": FREQUENCIES, "power": moments.power}
    return {"variance": moments.variance, "acf": moments.acf, "pacf": moments.pacf, "spectrum": spectrum}
