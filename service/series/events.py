"""`series.events`: the days that the user's own occasions cover."""

import re
from collections.abc import Sequence

import numpy as np

from core import calendar
from core.arrays import Integers
from core.errors import DataError, LimitError, Path, quoted
from service.schemas.series import Event

MOST_DAYS = 500_000
# A client may write a date as its midnight.
_DATE = re.compile(r"(\d{4}-\d\d(?:-\d\d)?)(?:[T ]00:00(?::00(?:\.0+)?)?(?:Z|[+-]\d\d:\d\d)?)?", re.ASCII)


def merged(kept: Sequence[Event], sent: Sequence[Event]) -> list[Event]:
    """A checkpoint's events and a request's. One of the same name gains the new dates."""
    events = {event.name: event for event in kept}
    for index, event in enumerate(sent):
        path = ("series", "events", index)
        if any(event.name == other.name for other in sent[:index]):
            raise DataError(f"Two events are named {quoted(event.name)}. Give one all the dates.", (*path, "name"))
        _spans(event, path)
        if known := events.get(event.name):
            for side in "before", "after":
                if side in event.model_fields_set and getattr(event, side) != getattr(known, side):
                    message = f"The checkpoint has {getattr(known, side)} for this event, and that cannot change."
                    raise DataError(f"{message} Leave it out, or fit again.", (*path, side))
            event = known.model_copy(update={"dates": list(dict.fromkeys([*known.dates, *event.dates]))})
        events[event.name] = event
    return list(events.values())


def covered(events: Sequence[Event]) -> tuple[calendar.Event, ...]:
    """For the result of `merged`, in which only a checkpoint's dates are still unchecked."""
    spans = [_spans(event, ("checkpoint", "position", "events", index)) for index, event in enumerate(events)]
    days = sum(
        int((last - first + 1 + event.before + event.after).sum())
        for event, (first, last) in zip(events, spans, strict=True)
    )
    if days > MOST_DAYS:
        raise LimitError(f"The events cover {days:,} days and the limit is {MOST_DAYS:,}.", ("series", "events"))
    return tuple(_days(event, *ends) for event, ends in zip(events, spans, strict=True))


def _days(event: Event, first: Integers, last: Integers) -> calendar.Event:
    """A day within reach of two dates goes with the nearer."""
    lengths = last - first + 1 + event.before + event.after
    days = np.arange(lengths.sum()) + np.repeat(first - event.before - (np.cumsum(lengths) - lengths), lengths)
    offsets = days - np.clip(days, np.repeat(first, lengths), np.repeat(last, lengths))
    order = np.lexsort((offsets, np.abs(offsets), days))
    days, nearest = np.unique(days[order], return_index=True)
    return calendar.Event(event.name, days, offsets[order][nearest])


def _spans(event: Event, path: Path) -> tuple[Integers, Integers]:
    """The first and the last day of each of its dates."""
    spans = [_span(text, (*path, "dates", index)) for index, text in enumerate(event.dates)]
    first, last = np.array(spans, np.int64).reshape(-1, 2).T
    return first, last


def _span(text: str, path: Path) -> tuple[int, int]:
    ends = [_date(part.strip()) for part in text.split("/")]
    start, end = ends[0], ends[-1]
    if len(ends) > 2 or start is None or end is None:
        raise DataError(
            f"{quoted(text)} is not a date. Give a day such as '2024-07-01', a month such as '2024-07', or a span such "
            "as '2024-07-01/2024-07-14'.",
            path,
        )
    first, stop = (int(each.astype("M8[D]").astype(np.int64)) for each in (start, end + 1))
    if stop <= first:
        raise DataError(f"The span {quoted(text)} ends before it starts. Put the earlier date first.", path)
    return first, stop - 1


def _date(text: str) -> np.datetime64 | None:
    """A day or a month."""
    try:
        return np.datetime64(match[1]) if (match := _DATE.fullmatch(text)) else None
    except ValueError:
        return None
