"""Statecast's numerics. docs/library.md lists the names that are public; all others may change."""
