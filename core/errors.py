"""What can go wrong, and where in the request."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

Path = tuple[str | int, ...]


class StatecastError(Exception):
    """A request that cannot be answered. `path` leads to the field at fault, as in ("model", "ar", 0).

    `row` is the row at fault, counted from the first row of the whole series, when there is one.
    """

    code = "invalid_request"

    def __init__(self, message: str, path: Path = (), row: int | None = None) -> None:
        super().__init__(message)
        self.message, self.path, self.row = message, path, row


class ModelError(StatecastError):
    """The model spec is inconsistent, whatever the data."""

    code = "invalid_model"


class DataError(StatecastError):
    """The data are unusable, or the model cannot be applied to them."""

    code = "unsuitable_data"


class LimitError(StatecastError):
    """The request is larger than a configured limit."""

    code = "limit_exceeded"


class NumericalError(StatecastError):
    """A state, forecast or likelihood left the range of floating point."""

    code = "numerical_failure"


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result."""

    code: str
    message: str


@contextmanager
def relocated(old: Path, new: Path) -> Iterator[None]:
    """Errors raised inside that point under `old` point under `new`: for a spec nested in another."""
    try:
        yield
    except StatecastError as error:
        if error.path[: len(old)] == old:
            error.path = (*new, *error.path[len(old) :])
        raise


def quoted(text: object, most: int = 40) -> str:
    """A user's text for a message, cut short so that no error echoes a large input."""
    whole = str(text)
    return repr(whole if len(whole) <= most else whole[:most] + "...")


def listed(names: Sequence[object], most: int = 8) -> str:
    """The first `most` of a user's names, quoted, and how many more there are."""
    return ", ".join(map(quoted, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
