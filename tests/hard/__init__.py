"""Seeded hard cases of every linear family. Each takes a generator and gives its errors by name."""

from functools import partial

from tests.hard import closed_forms, systems

CASES = {name: partial(systems.errors, family) for name, family in systems.FAMILIES.items()} | closed_forms.CASES
