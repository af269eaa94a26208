"""Going on from a checkpoint."""

from typing import Any

from core import models
from core.errors import StatecastError, quoted, relocated
from core.model import Fit, Model
from service.operations.answering import answer, naming_times
from service.operations.base import Reply
from service.operations.selection import Selection
from service.schemas.checkpoint import Checkpoint
from service.schemas.requests import UpdateRequest
from service.series import prepare
from service.settings import Settings

_DEFAULTS = "predicted.series", "filtered.states", "residuals", "checkpoint"


class CheckpointError(StatecastError):
    code = "damaged_checkpoint"


def update(request: UpdateRequest, settings: Settings) -> Reply:
    checkpoint = request.checkpoint
    prepared = prepare(
        request.series, settings, horizon=request.horizon, future=request.future, after=checkpoint.position
    )
    selection = Selection(request, _DEFAULTS, len(prepared.data), settings.max_response_numbers)
    selection.check()
    with naming_times(prepared), relocated(("model",), ("checkpoint", "model")):
        model, state = _open(checkpoint, settings)
        return answer(Fit(model), prepared, selection, state=state)


def _open(checkpoint: Checkpoint, settings: Settings) -> tuple[Model, Any]:
    spec = checkpoint.model.model_dump(exclude_none=True)
    with relocated(("series", "values"), ("checkpoint", "position", "names")):
        model = models.build(spec, checkpoint.position.names, checkpoint.inputs, settings.limits)
    try:
        return model, model.load_state(checkpoint.state)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else quoted(error, 100)
        raise CheckpointError(
            f"The checkpoint is damaged: its state does not fit its model ({reason}). "
            "Send it exactly as it came, or fit again to get a new one.",
            ("checkpoint", "state"),
        ) from None
