"""Going on from a checkpoint."""

from functools import lru_cache

import orjson

from core import models
from core.changes.skipped import loaded
from core.errors import StatecastError, quoted, relocated
from core.model import Fit, Model
from core.options import Limits
from core.results import ModelState
from service.operations.answering import answer, naming_times
from service.operations.base import Reply
from service.operations.fitting import spec_of
from service.operations.selection import Selection
from service.schemas.checkpoint import Checkpoint
from service.schemas.requests import UpdateRequest
from service.series import prepare
from service.settings import Settings

_DEFAULTS = "predicted.series", "filtered.states", "residuals", "checkpoint"
_SMALL_SPEC = 2000


class CheckpointError(StatecastError):
    code = "damaged_checkpoint"


def update(request: UpdateRequest, settings: Settings) -> Reply:
    checkpoint = request.checkpoint
    prepared = prepare(
        request.series, settings, horizon=request.horizon, future=request.future, after=checkpoint.position
    )
    selection = Selection(request, _DEFAULTS, len(prepared.data), settings.max_response_numbers)
    selection.check(series=1)  # the model, which may use only some series, is checked before it runs
    with naming_times(prepared), relocated(("model",), ("checkpoint", "model")):
        model, state = _open(checkpoint, prepared.data.first_row, settings)
        return answer(Fit(model), prepared, selection, state=state, inputs=checkpoint.inputs)


def _build(spec: bytes, series: tuple[str, ...], inputs: tuple[str, ...], limits: Limits) -> Model:
    return models.build(orjson.loads(spec), series, inputs, limits)


# A model holds no data and never changes, and a sensor sends the same one with every reading.
_remembered = lru_cache(maxsize=32)(_build)


def _open(checkpoint: Checkpoint, first_row: int, settings: Settings) -> tuple[Model, ModelState]:
    """The model, and its state before `first_row`: an earlier one if the new rows add to the open step."""
    spec = orjson.dumps(spec_of(checkpoint.model))
    build = _remembered if len(spec) <= _SMALL_SPEC else _build
    with relocated(("series", "values"), ("checkpoint", "position", "names")):
        model = build(spec, tuple(checkpoint.position.names), tuple(checkpoint.inputs), settings.limits)
    step = checkpoint.position.open_step
    try:
        if step and first_row < checkpoint.position.rows:
            return model, loaded(model, step.state_before or {}) if first_row else None
        return model, loaded(model, checkpoint.state)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else quoted(error, 100)
        raise CheckpointError(
            f"The checkpoint is damaged: its state does not fit its model ({reason}). "
            "Send it exactly as it came, or fit again to get a new one.",
            ("checkpoint", "state"),
        ) from None
