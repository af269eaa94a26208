"""The document that carries a model and its state from one request to the next."""

from typing import Any, Literal

from pydantic import model_validator

from service.schemas.base import Name, Schema
from service.schemas.models import ModelSpec
from service.schemas.series import Position

VERSION = 2


class Checkpoint(Schema):
    """Keep it as it came, and post it to /v1/update with the next readings. Later releases open it too."""

    version: Literal[1, 2]
    """The format's version."""
    model: ModelSpec
    """The filled model."""
    inputs: list[Name] = []
    """The names of the inputs that the model may read."""
    position: Position
    """The series' names, the row count and the time axis."""
    state: dict[str, Any]
    """The state after the last row, with its covariance, in the model family's own layout."""

    @model_validator(mode="before")
    @classmethod
    def _not_newer(cls, value: Any) -> Any:
        # Checked first: a newer format would otherwise be refused for its unknown fields.
        version = value.get("version") if isinstance(value, dict) else None
        if isinstance(version, int) and version > VERSION:
            raise ValueError(
                f"The checkpoint has format version {version}, and this release reads up to version {VERSION}. "
                "Upgrade the service, or fit again to get a new checkpoint"
            )
        return value
