"""--events: a file of the user's own occasions, as `series.events`."""

import csv
import json
from pathlib import Path

from core.errors import quoted
from service.cli.forecasting import Json
from service.cli.forecasting.messages import CommandError

_COLUMNS = ("name", "date", "end", "before", "after")
_SYNONYMS = {"event": "name", "dates": "date", "start": "date"}
_LAYOUT = "The first row names the columns: name and date, and if wanted end, before and after."


def read_events(path: Path) -> list[Json]:
    """From JSON as a request has it, or from a table with a row for each date. The service checks the dates."""
    try:
        text = path.read_text("utf-8-sig")
        if not text.lstrip().startswith("["):
            return _from_table(text)
        return json.loads(text, parse_constant=str)
    except OSError as error:
        raise CommandError(f"--events: cannot read {path}: {error.strerror}.") from None
    except UnicodeError:
        raise CommandError("--events: the file is not text in UTF-8. Save it as CSV in UTF-8.") from None
    except (ValueError, RecursionError, csv.Error) as error:
        raise CommandError(f"--events: the file is neither a table nor valid JSON: {error}") from None


def _from_table(text: str) -> list[Json]:
    lines = text.splitlines(keepends=True) or [""]
    reader = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count))
    header = [_SYNONYMS.get(name := cell.strip().lower(), name) for cell in next(reader)]
    if unknown := [name for name in header if name not in _COLUMNS]:
        raise CommandError(f"--events: {quoted(unknown[0])} is not a known column. {_LAYOUT}")
    events: dict[str, Json] = {}
    for cells in reader:
        row = {name: cell.strip() for name, cell in zip(header, cells, strict=False) if cell.strip()}
        where = f"--events, row {reader.line_num}"
        if any(cells[len(header) :]):
            raise CommandError(f"{where}: there are more cells than columns. Give each date a row of its own.")
        if row:
            _add(events, row, where)
    if not events:
        raise CommandError(f"--events: the file has no events. {_LAYOUT}")
    return list(events.values())


def _add(events: dict[str, Json], row: dict[str, str], where: str) -> None:
    if "name" not in row or "date" not in row:
        raise CommandError(f"{where}: a name and a date are needed. {_LAYOUT}")
    event = events.setdefault(row["name"], {"name": row["name"], "dates": []})
    event["dates"].append(f"{row['date']}/{row['end']}" if "end" in row else row["date"])
    for side in "before", "after":
        if side not in row:
            continue
        if not row[side].isdecimal():
            raise CommandError(f"{where}: {side} is {quoted(row[side])}. Give a whole number of days, from 0.")
        if event.setdefault(side, int(row[side])) != int(row[side]):
            raise CommandError(f"{where}: an earlier row of this event has another {side}. Give all the same.")
