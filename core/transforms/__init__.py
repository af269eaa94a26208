"""Modelling one series on another scale: log, Box-Cox, or within bounds. It wraps any family."""
