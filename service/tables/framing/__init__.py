"""Rows of text to a table of named columns."""
