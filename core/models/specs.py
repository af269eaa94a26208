"""Defaults and checks that several families apply to their specs."""

import math
from collections.abc import Sequence

from core.errors import ModelError, Path, quoted


def calendar_period(periods: Sequence[float] | None, longest: float = math.inf) -> int:
    """The shortest season that the calendar suggests, in whole rows, or 1."""
    return next((round(period) for period in periods or () if period >= 2 and round(period) <= longest), 1)


def check_distinct(names: Sequence[str], noun: str, path: Path) -> None:
    """Refuses the first repeat in the list at `path`."""
    for place, name in enumerate(names):
        if name in names[:place]:
            raise ModelError(f"The {noun} {quoted(name)} is listed twice.", (*path, place))
