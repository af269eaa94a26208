"""Regression and the local trend: least squares, updated row by row."""
