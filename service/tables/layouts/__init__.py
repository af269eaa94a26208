"""Tables of any layout to one with a time a row and a series a column."""
