"""The specs of the models of sparse demand."""

from typing import Annotated, Literal

from pydantic import Field

from service.schemas.base import Number, Schema
from service.schemas.models.slots import Slot


class SparseSpec(Schema):
    """What both models say of the sizes of sales."""

    alpha: Slot = None
    """The share of its error that the size takes at each sale. Searched from 0.02 to 0.3."""
    initial_size: Slot = None
    """The expected size of the first sale."""
    size_variation: Slot = None
    """The standard deviation of a sale's size over its mean."""
    whole: bool | None = None
    """Whether sizes are whole numbers. Default: as in the data."""
    trace: Annotated[Number, Field(ge=0)] | None = None
    """Values up to this count as no sale. Default: 0, or a tiny value that recurs, such as 0.001."""


class CrostonSpec(SparseSpec):
    """Croston's method: the size of a sale and the interval between two are smoothed at each sale."""

    type: Literal["croston"]
    """The model family."""
    beta: Slot = None
    """The share of its error that the interval takes at each sale. Searched from 0.02 to 0.3."""
    initial_interval: Slot = None
    """The expected number of rows up to the first sale; 1 or more."""
    debiased: bool | None = None
    """Whether the forecast is multiplied by 1 - beta / 2, as Syntetos and Boylan propose (SBA). Default: false."""


class TsbSpec(SparseSpec):
    """The method of Teunter, Syntetos and Babai: the chance of a sale is smoothed at every row, so it can die out."""

    type: Literal["tsb"]
    """The model family."""
    beta: Slot = None
    """The share of its error that the chance takes at each row. Searched from 0.02 to 0.3."""
    initial_probability: Slot = None
    """The chance of a sale in the first row."""
