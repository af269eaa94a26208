"""Changes in a series: as a reply reports them, as `auto` takes them, and as a filled model holds them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from service.schemas.base import Name, Number, Schema
from service.schemas.series import Stamp

Row = Annotated[int, Field(ge=0, le=2**53)]
MOST_CHANGES = 5000


class ChangeFields(Schema):
    """What every form of a change has."""

    kind: Literal["spike", "shift", "episode", "launch", "stop"]
    """One odd row; a lasting change of level; a stretch that passed; zeros before it; zeros since."""
    last_index: Row | None = None
    """The last row of a spike or an episode. For a shift, the last unsettled row before the new level, if any."""
    size: Number | None = None
    """How far it moved the series, in the data's units. For an episode, on average."""
    relative: Annotated[Number, Field(ge=-1)] | None = None
    """The same as a share of the level without it: 0.2 is 20% more. Null where that level is not positive."""
    multiplies: bool | None = None
    """Whether a shift scales the series by 1 + `relative`, or adds `size`. Default: it scales, given `relative`."""
    period: int | None = Field(None, ge=2, le=10**7)
    """For a shift of one step of a season: it holds at its first row and then at every so many."""
    half_life: Annotated[Number, Field(ge=0.01, le=1e9)] | None = None
    """For a shift that wears off, as in a recovery: the rows in which the part that will not last halves."""
    lasting: Annotated[Number, Field(ge=0, le=1)] | None = None
    """With `half_life`: the share of the shift that stays for good. Default: 0."""


class Change(ChangeFields):
    """A change that a filled model allows for."""

    index: Row
    """The first row affected, counted from the first row of the whole series, with gaps filled."""


class TimedChange(ChangeFields):
    """A change, placed by row or by time. The reply's `changes` can be sent back as they are."""

    index: Row | None = None
    """The first row affected, counted from the first row of the whole series, with gaps filled."""
    time: Stamp | None = None
    """That row's time. If both are sent, the time counts."""
    last_time: Stamp | None = None
    """The time of `last_index`."""
    series: Name | None = None
    """Whose change it is, when there are several series. Default: every one's."""

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if self.index is None and self.time is None:
            raise ValueError("give the change's first row as index, or its time as time")
        return self


class Monitor(Schema):
    """How the rows after a fit are watched for more changes."""

    start: Row
    """The first row that the fit did not see."""
    threshold: Annotated[Number, Field(gt=0)] | None = None
    """A value this many standard deviations from its prediction is held back. Default: none is."""
    shift_rows: int = Field(3, ge=1, le=100_000)
    """So many such values in a row, alike, are a shift."""
    stop_rows: int = Field(3, ge=1, le=100_000)
    """So many, if they are zeros, are a stop."""
    multiplies: bool = False
    """Whether shifts scale the series, or add to it."""
    period: int | None = Field(None, ge=2, le=10**7)
    """Rows in the season whose steps may shift on their own."""
    shift_cycles: int = Field(3, ge=2, le=20)
    """One step shifts when it departs in so many cycles running."""
    idle_rows: int | None = Field(None, ge=1, le=10**8)
    """So many zeros in a row are a stop, however near their predictions. Default: no number is."""
    positive: bool = False
    """Whether every zero is held back, as the fit saw none."""
