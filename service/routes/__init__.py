"""Thin HTTP handlers. The work itself runs in worker processes."""
