"""Choosing the layout."""

from service.tables.columns import names
from service.tables.layouts import grid, rows
from service.tables.table import Table


def arranged(table: Table) -> Table:
    """The table with a time a row, as `layout` asks or else as its header shows."""
    asked = table.options.layout
    if asked == "columns":
        return table
    if dated := rows.dated_columns(table):
        # Years along the top, with months down the side, are a grid on its side.
        may_be_grid = asked != "rows" and len(dated[0].cells) <= grid.MOST_PARTS
        if may_be_grid and (on_its_side := grid.unfolded(rows.turned(table, dated), sideways=True)):
            return on_its_side
        if len(dated) >= rows.FEWEST_TIMES or asked == "rows":
            return rows.by_date(table, dated)
    if asked == "rows":
        return rows.by_position(table, rows.step_columns(table) or rows.numeric_columns(table))
    if asked == "grid":
        return grid.unfolded(table) or grid.row_after_row(table)
    if any(names.matches(table.columns, name) for name in table.options.values + table.options.inputs):
        return table  # The columns that were asked for are series.
    if unfolded := grid.unfolded(table):
        return unfolded
    steps = rows.step_columns(table)
    return rows.by_position(table, steps) if rows.runs_along_rows(table, steps) else table
