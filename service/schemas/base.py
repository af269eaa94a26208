"""What all request and response types share."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

Name = Annotated[str, StringConstraints(min_length=1, max_length=200)]
Number = Annotated[float, Field(allow_inf_nan=False)]


class Schema(BaseModel):
    """Refuses unknown fields, and text or booleans where a number belongs.

    The docstring under a field is its description in the OpenAPI document.
    """

    model_config = ConfigDict(extra="forbid", strict=True, use_attribute_docstrings=True, defer_build=True)
