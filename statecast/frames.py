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


def node_rows(reply: Mapping[str, Any], part: str = "forecast") -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """For each node of a hierarchy and each time: its labels, None where it sums over one, and its estimates."""
    unlabelled = dict.fromkeys(reply["nodes"][-1]["labels"])
    for node in reply["nodes"]:
        for row in rows_of({"time": reply["time"], "series": {"": node[part]}}):
            yield (
                unlabelled | node["labels"],
                {key: cell for key, cell in row.items() if key not in ("series", "median")},
            )


def to_frame(reply: Mapping[str, Any], output: str = "forecast.series") -> Any:
    """One output of a reply, named as in `include`, as a pandas DataFrame. Times stay as the service wrote them.

    Of a hierarchy, the outputs are "forecast" and "base".
    """
    import pandas

    section, _, part = output.partition(".")
    if "nodes" in reply and section in ("forecast", "base"):
        labels, estimates = map(pandas.DataFrame, zip(*node_rows(reply, section), strict=True))
        return pandas.concat([labels, estimates.astype(dict.fromkeys(estimates.columns[1:], float))], axis=1)
    if part not in ("series", "states", "components") or part not in reply.get(section, ()):
        raise ValueError(f"The reply has no estimates named {output!r}. Name one in `include`, as 'smoothed.states'.")
    frame = pandas.DataFrame(rows_of(reply[section], part))
    return frame.astype(dict.fromkeys(frame.columns[2:], float))
