"""Arithmetic on numbers that are not known yet: free parameters, and columns that change row by row."""

from core.symbolic.graph import STEP, TIME, Expr, Value, absolute, cos, exp, input_column, log, sin, sqrt, tanh

__all__ = ["STEP", "TIME", "Expr", "Value", "absolute", "cos", "exp", "input_column", "log", "sin", "sqrt", "tanh"]
