"""The query and the reply of /v1/read."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from service.schemas.base import Name, Schema
from service.schemas.notices import ResponseWarning
from service.schemas.series import Series

ColumnKind = Literal["time", "number", "date", "clock", "calendar", "index", "id", "boolean", "text", "empty"]


class ReadOptions(Schema):
    """How to read a file. Column names match in any letter case."""

    # A query holds only text, and FastAPI reads the fields when the route is made.
    model_config = ConfigDict(strict=False, defer_build=False)

    time: list[Name] = Field(default=[], max_length=5)
    """The time column. Repeat it for a date and a time of day, or for year, month, day, hour and minute.
    Omitted, it is found."""
    values: list[Name] = Field(default=[])
    """A column to return as a series; repeatable. Omitted, every numeric column with no other use."""
    inputs: list[Name] = Field(default=[])
    """A column to return as an input; repeatable."""
    id: Name | None = None
    """In a long table, the column that says which series a row belongs to. The reply then has `groups`."""
    sheet: Name | None = None
    """A workbook's sheet, by name or by number from 1. Omitted, the first that holds a series."""
    dayfirst: bool | None = None
    """Whether 03/04/2024 is in April (true) or in March (false). Needed only when the dates do not show it."""
    decimal: Literal[".", ",", "point", "comma"] | None = None
    """The decimal mark. Needed only when the numbers do not show it, as with 1.234."""
    encoding: Annotated[str, Field(max_length=40)] | None = None
    """The encoding of a text file that is neither Unicode nor Windows-1252, such as `cp1251` or `gbk`."""


class FileColumn(Schema):
    """A column of the file."""

    name: str
    """Its name in the header, or `column_1`, `column_2`, ... where it has none."""
    kind: ColumnKind
    """`time` makes the time axis and `id` the groups. `date`, `clock` and `calendar` (a year, month or day) are other
    times, and `index` numbers the rows. Only `number` columns are values by default."""


class Group(Schema):
    """The rows that share an id. It can be sent as an item of a batch."""

    id: str
    """The text in the `id` column."""
    series: Series
    """Its rows, in the file's order."""


class ReadResponse(Schema):
    """A file as a series."""

    series: Series | None = None
    """Ready for any other route, with times in ISO form or as numbers. Absent when `id` is given."""
    groups: list[Group] | None = None
    """With `id`, a series for each id, in order of first appearance."""
    columns: list[FileColumn]
    """Every column of the table, in order."""
    warnings: list[ResponseWarning]
    """What was skipped or assumed."""
