"""Checks on a spec's lists, which name the entry at fault."""

from collections.abc import Sequence, Sized

from core.errors import ModelError, Path, counted, listed, quoted


def check_count(items: Sized, count: int, each: str, path: Path) -> None:
    if len(items) != count:
        raise ModelError(f"This needs {counted(count, 'value')}, one for each {each}, and has {len(items):,}.", path)


def check_names(names: Sequence[str], noun: str, path: Path, offered: Sequence[str] | None = None) -> None:
    """Refuses the first name that is a repeat, or that is not among those `offered`."""
    for place, name in enumerate(names):
        if offered is not None and name not in offered:
            others = f"There is {listed(offered, 5)}." if offered else "None was sent."
            raise ModelError(f"There is no {noun} {quoted(name)}. {others}", (*path, place))
        if name in names[:place]:
            raise ModelError(f"The {noun} {quoted(name)} is listed twice.", (*path, place))


def named_series(names: tuple[str, ...] | None, rows: int) -> tuple[str, ...]:
    """The `series` of a spec whose matrices have a row for each. One series needs no name."""
    if names is None and rows > 1:
        message = f"The matrices describe {rows:,} series: list a name for each here, in the order of their rows."
        raise ModelError(message, ("model", "series"))
    return names or ()
