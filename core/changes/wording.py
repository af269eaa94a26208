"""Changes in plain words."""

from collections.abc import Sequence

from core.changes.spec import Change
from core.errors import Notice, counted

_MOST_LISTED = 6

FAILED_READING = Notice(
    "recent_change",
    "The counter's last value is zero. The forecast takes it for a failed reading, and goes on from the one before. "
    "If it was a reset, the next reading will show it.",
)


def reasons(changes: Sequence[Change], given: bool) -> list[str]:
    """Spikes share a sentence. Of the rest the latest are listed, as they matter most."""
    spikes, others = ([each for each in changes if (each.kind == "spike") == spike] for spike in (True, False))
    found = ["The changes are those given, and no others were looked for."] * given
    found += [_sentence(each) for each in others[-_MOST_LISTED:]]
    if len(others) > _MOST_LISTED:
        found.append(f"Before those, {counted(len(others) - _MOST_LISTED, 'more change')} had the same treatment.")
    if spikes:
        rows = ", ".join(str(each.index) for each in spikes[-_MOST_LISTED:])
        where = f"the last at rows {rows}" if len(spikes) > _MOST_LISTED else f"at row{'s' * (len(spikes) > 1)} {rows}"
        found.append(f"Left out of the fit: {counted(len(spikes), 'spike')}, {where}.")
    return found


def _sentence(change: Change) -> str:
    amount = f"{change.size or 0:+.4g}" if change.relative is None else f"{change.relative:+.0%}"
    if change.kind == "launch":
        return f"The series has its launch at row {change.index}, and the rows before it are left out."
    if change.kind == "stop":
        return f"The series came to a stop at row {change.index}, and is forecast to stay at zero."
    if change.kind == "episode":
        return f"Rows {change.index} to {change.last_index} are an episode ({amount} on average), and are left out."
    if change.period:
        return f"One row in every {change.period} has had a shift of {amount} since row {change.index}."
    if change.half_life:
        lasting = f", but for {change.lasting:.0%} of it" if change.lasting else ""
        pace = f"with a half-life of {change.half_life:.3g} rows{lasting}"
        return f"The level has a shift of {amount} at row {change.index}, which is wearing off {pace}."
    return f"The level has a shift of {amount} at row {change.index}, and earlier rows are restated to match."


def recent_change(held: int, age: int, stopped: bool) -> Notice:
    if held:
        seen = "The last value departs" if held == 1 else f"The last {held:,} values depart"
        message = (
            f"{seen} from the pattern, as after a one-off or in an unfinished period. The forecast takes this to pass; "
            "the intervals allow for a new level."
        )
    else:
        message = (
            f"The series has been at {'zero' if stopped else 'a new level'} for only {counted(age, 'value')}. "
            "The forecast takes this to last; the intervals allow for a return."
        )
    return Notice("recent_change", message + " If you know which it is, name it in `model.changes`.")
