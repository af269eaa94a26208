"""Reads a spec's vectors, matrices and covariances into sparse symbolic ones."""

from typing import cast

import numpy as np

from core.checks import check_count
from core.errors import ModelError, Path
from core.linear.blueprint import Matrix, Vector
from core.models.state_space.spec import Entries, Entry, GivenCovariance, Rows
from core.symbolic import Expr, Value
from core.symbolic.graph import COORDINATE, is_zero, leaves_under
from core.symbolic.parser import Scope
from core.symbolic.program import Program

# A length, and what there is one of for each.
Size = tuple[int, str]


def vector(entries: Entry | Entries | None, size: Size, scope: Scope, path: Path) -> Vector:
    """A single entry stands for all."""
    if entries is None:
        return {}
    if not isinstance(entries, tuple):
        return dict.fromkeys(range(size[0]), scope.parse(entries, path))
    check_count(entries, *size, path)
    return {i: scope.parse(entry, (*path, i)) for i, entry in enumerate(entries)}


def matrix(rows: Rows | None, height: Size, width: Size, scope: Scope, path: Path) -> Matrix:
    if rows is None:
        return {}
    check_count(rows, *height, path)
    found: Matrix = {}
    for i, row in enumerate(rows):
        check_count(row, *width, (*path, i))
        found |= {(i, j): scope.parse(entry, (*path, i, j)) for j, entry in enumerate(row) if entry != 0}
    return {place: value for place, value in found.items() if not is_zero(value)}


def covariance(given: GivenCovariance, size: Size, scope: Scope, path: Path) -> Matrix:
    """The upper triangle of a scalar times the identity, a diagonal, or a symmetric matrix."""
    if not (isinstance(given, tuple) and given and isinstance(given[0], tuple)):
        return {(i, i): value for i, value in vector(cast(Entries, given), size, scope, path).items()}
    rows = cast(Rows, given)
    whole = matrix(rows, size, size, scope, path)
    for i, j in whole:
        if rows[i][j] != rows[j][i] and not _equal(whole[i, j], whole.get((j, i), 0.0)):
            raise ModelError(f"A covariance is symmetric, and entries [{i}][{j}] and [{j}][{i}] differ.", (*path, i, j))
    return {(i, j): value for (i, j), value in whole.items() if i <= j}


def _equal(first: Value, second: Value) -> bool:
    """Expressions count as equal when they agree at an arbitrary point."""
    if isinstance(first, Expr) or isinstance(second, Expr):
        program = Program([first, second], 1 + max(leaves_under([first, second], COORDINATE), default=0))
        rng = np.random.default_rng(0)
        first, second = program.table(
            rng.uniform(0.2, 0.8, program.coordinates), rng.uniform(0.2, 0.8, (1, len(program.columns)))
        )[0]
    return bool(np.isclose(first, second, rtol=1e-9, atol=0.0, equal_nan=True))


def loaded(loading: Matrix, noise: Matrix) -> Matrix:
    """The upper triangle of R Q R'."""
    by_noise: dict[int, list[tuple[int, Value]]] = {}
    for (state, source), weight in loading.items():
        by_noise.setdefault(source, []).append((state, weight))
    half: Matrix = {}
    for (a, b), value in (noise | {(b, a): value for (a, b), value in noise.items()}).items():
        for state, weight in by_noise.get(a, ()):
            half[state, b] = half.get((state, b), 0.0) + weight * value
    product: Matrix = {}
    for (i, b), value in half.items():
        for j, weight in by_noise.get(b, ()):
            if i <= j:
                product[i, j] = product.get((i, j), 0.0) + value * weight
    return product
