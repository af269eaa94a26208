"""The query and the reply of /v1/read."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from service.schemas.base import Name, Schema
from service.schemas.notices import ResponseWarning
from service.schemas.series import Series

ColumnKind = Literal["time", "number", "date", "clock", "calendar", "index", "id", "label", "boolean", "text", "empty"]
FileLayout = Literal["columns", "rows", "grid"]
_OneOrMore = Annotated[
    list[Name],
    BeforeValidator(
        lambda given: [given] if isinstance(given, str) else given or [],
        json_schema_input_type=Name | list[Name] | None,
    ),
]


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
    id: _OneOrMore = Field(default=[], max_length=8)
    """In a long table, the column that says which series a row belongs to. Repeat it where that takes several, such
    as a store and an item. The reply then has `groups`."""
    sheet: Name | None = None
    """A workbook's sheet or a zip archive's file, by name or by number from 1. Omitted, the first sheet that holds a
    series, or the largest file."""
    table: Annotated[int, Field(ge=1)] | None = None
    """Which of several tables in the file, from 1. Omitted, the first with a time."""
    layout: FileLayout | None = None
    """`columns` is a series a column and `rows` a series a row. `grid` is one series, as years by months or days by
    times of day. Omitted, it is found."""
    missing: list[Name] = Field(default=[], max_length=50)
    """A number or a word that stands for a missing value; repeatable. Customary codes such as -999 are missing too
    where they lie far outside the other values, unless `none` is given."""
    dayfirst: bool | None = None
    """Whether 03/04/2024 is in April (true) or in March (false). Needed only when the dates do not show it."""
    decimal: Literal[".", ",", "point", "comma"] | None = None
    """The decimal mark. Needed only when the numbers do not show it, as with 1.234."""
    encoding: Annotated[str, Field(max_length=40)] | None = None
    """The encoding of a text file that is neither Unicode nor Windows-1252, such as `cp1251` or `gbk`."""
    lines: bool = False
    """Whether to give the file's line number for each row of a series."""
    labels: bool = False
    """Whether to give each group's text in each `id` column, as /v1/hierarchy takes it."""


class FileColumn(Schema):
    """A column of the file."""

    name: str
    """Its name in the header, or `column_1`, `column_2`, ... where it has none."""
    kind: ColumnKind
    """`time` makes the time axis and `id` the groups. `date`, `clock` and `calendar` (a year, month or day) are other
    times, `index` numbers the rows, and a `label` is a number that measures nothing, such as a station's. Only
    `number` columns are values by default."""


class Group(Schema):
    """The rows that share an id. Without `lines` and `labels`, it can be sent as an item of a batch."""

    id: str
    """The text in the `id` column. Those of several columns are joined by a slash."""
    labels: dict[str, str] | None = None
    """On request, that text by column."""
    series: Series
    """Its rows, in the file's order."""
    lines: list[int] | None = None
    """On request, the file's line number for each row."""


class ReadResponse(Schema):
    """A file as a series."""

    series: Series | None = None
    """Ready for any other route, with times in ISO form or as numbers. Absent when there are `groups`."""
    lines: list[int] | None = None
    """On request, the file's line number for each row of `series`."""
    groups: list[Group] | None = None
    """With `id`, or for a series a row with no dates along the top: a series for each id, in order of appearance."""
    columns: list[FileColumn]
    """Every column of the table, in order."""
    layout: FileLayout = "columns"
    """The layout that was read."""
    tables: int = 1
    """How many tables the file or sheet holds."""
    possible_id: list[str] | None = None
    """The columns that seem to tell several series apart. Read the file again with these as `id`."""
    warnings: list[ResponseWarning]
    """What was skipped or assumed."""
