"""Files to series: bytes become rows (`text`, `workbook`), rows a table (`framing`), and columns numbers and times."""
