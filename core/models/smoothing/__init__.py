"""The engine under the exponential smoothing families: models with one source of error and a known start."""
