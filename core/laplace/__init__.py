"""Observations that are not Gaussian, as loops round the Gaussian kernels.

A linear Gaussian system gives the signal. Each value is replaced by a Gaussian pseudo-observation of that signal,
with a variance of its own (Durbin and Koopman, Time Series Analysis by State Space Methods, sections 10.6 and 11.2).
"""
