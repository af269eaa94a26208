"""How good the default forecast is. Run `python -m benchmarks.accuracy --help`."""
