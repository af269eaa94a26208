"""A reply's estimates as a long table."""

from collections.abc import Iterator, Mapping
from typing import Any


def rows_of(section: Mapping[str, Any], part: str = "series") -> Iterator[dict[str, Any]]:
    """A row for each name and time: series, time, mean, median, sd, then lower_80, upper_80 and so on."""
    for name, estimate in section[part].items():
        columns = {"mean": estimate["mean"], "median": estimate.get("median", estimate["mean"]), "sd": estimate["sd"]}
        for level, interval in estimate["intervals"].items():
            columns |= {f"lower_{level}": interval["lower"], f"upper_{level}": interval["upper"]}
        for time, *values in zip(section["time"], *columns.values(), strict=True):
            yield {"series": name, "time": time, **dict(zip(columns, values, strict=True))}


def to_frame(reply: Mapping[str, Any], output: str = "forecast.series") -> Any:
    """One output of a reply, named as in `include`, as a pandas DataFrame. Times stay as the service wrote them."""
    import pandas

    section, _, part = output.partition(".")
    if part not in ("series", "states", "components") or part not in reply.get(section, ()):
        raise ValueError(f"The reply has no estimates named {output!r}. Name one in `include`, as 'smoothed.states'.")
    frame = pandas.DataFrame(rows_of(reply[section], part))
    return frame.astype(dict.fromkeys(frame.columns[2:], float))
