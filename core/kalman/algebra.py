"""Matrix steps that the forward and backward kernels share. Offsets are flat; widths are multiples of LANES."""

from core.arrays import Array, step
from core.kalman.lanes import LANES, load, spread, store, times, times_plus, total, transposed
from core.system import ROW_NOISE, Pattern, System

# A covariance counts as converged when one step moves no entry by more than this, on the correlation scale.
_SETTLED = 1e-14


@step
def copy(target: Array, to: int, source: Array, at: int, count: int) -> None:
    for i in range(0, count, LANES):
        store(target, to + i, load(source, at + i))


@step
def clear(target: Array, to: int, count: int) -> None:
    for i in range(0, count, LANES):
        store(target, to + i, spread(0.0))


@step
def add_scaled(target: Array, to: int, factor: float, source: Array, at: int, count: int) -> None:
    factors = spread(factor)
    for i in range(0, count, LANES):
        store(target, to + i, times_plus(factors, load(source, at + i), load(target, to + i)))


@step
def dot(first: Array, at: int, second: Array, other_at: int, count: int) -> float:
    sums = spread(0.0)
    for i in range(0, count, LANES):
        sums = times_plus(load(first, at + i), load(second, other_at + i), sums)
    return total(sums)


@step
def combine_rows(target: Array, matrix: Array, pattern: Pattern, values: Array, series: int) -> None:
    """target = z' matrix, for one row z of Z."""
    width = matrix.shape[1]
    for i in range(0, width, LANES):
        sums = spread(0.0)
        for e in range(pattern.by_series[series], pattern.by_series[series + 1]):
            sums = times_plus(spread(values[e]), load(matrix, pattern.columns[e] * width + i), sums)
        store(target, i, sums)


@step
def transition_times(target: Array, matrix: Array, pattern: Pattern, values: Array, back: bool, lower: bool) -> None:
    """target = T matrix, or T' matrix if `back`. With `lower`, only the blocks on and below the diagonal."""
    width = matrix.shape[1]
    begins = pattern.by_column if back else pattern.by_row
    sources = pattern.rows if back else pattern.columns
    for row in range(len(begins) - 1):
        at, stop = begins[row], begins[row + 1]
        to, count = row * width, row + 1 if lower else width
        if (stop - at) % 2:
            e = pattern.column_order[at] if back else at
            a, first = spread(values[e]), sources[e] * width
            for i in range(0, count, LANES):
                store(target, to + i, times(a, load(matrix, first + i)))
        elif stop == at:
            clear(target, to, count)
        for pair in range(at + (stop - at) % 2, stop, 2):
            e = pattern.column_order[pair] if back else pair
            f = pattern.column_order[pair + 1] if back else pair + 1
            a, first, b, second = spread(values[e]), sources[e] * width, spread(values[f]), sources[f] * width
            for i in range(0, count, LANES):
                sums = spread(0.0) if pair == at else load(target, to + i)
                sums = times_plus(a, load(matrix, first + i), sums)
                store(target, to + i, times_plus(b, load(matrix, second + i), sums))


@step
def _transpose_block(target: Array, source: Array, row: int, column: int, average: bool) -> None:
    width = source.shape[1]
    at, to = row * width + column, column * width + row
    rows = load(source, at), load(source, at + width), load(source, at + 2 * width), load(source, at + 3 * width)
    a, b, c, d = transposed(rows[0], rows[1], rows[2], rows[3])
    if average:
        half = spread(0.5)
        a, b = times_plus(half, a, times(half, rows[0])), times_plus(half, b, times(half, rows[1]))
        c, d = times_plus(half, c, times(half, rows[2])), times_plus(half, d, times(half, rows[3]))
    store(target, to, a)
    store(target, to + width, b)
    store(target, to + 2 * width, c)
    store(target, to + 3 * width, d)


@step
def sandwich(matrix: Array, half: Array, turned: Array, pattern: Pattern, values: Array, back: bool) -> None:
    """matrix = T matrix T', or T' matrix T if `back`, exactly symmetric. `turned` is left as matrix T' or matrix T."""
    width = len(matrix)
    transition_times(half, matrix, pattern, values, back, False)
    for row in range(0, width, LANES):
        for column in range(0, width, LANES):
            _transpose_block(turned, half, row, column, False)
    transition_times(matrix, turned, pattern, values, back, True)
    for row in range(0, width, LANES):
        for column in range(0, row, LANES):
            _transpose_block(matrix, matrix, row, column, False)
        _transpose_block(matrix, matrix, row, row, True)


@step
def settled(matrix: Array, before: Array, size: int) -> bool:
    for i in range(size):
        for j in range(i + 1):
            if not abs(matrix[i, j] - before[i, j]) <= _SETTLED * (abs(matrix[i, i] * matrix[j, j])) ** 0.5:
                return False
    return True


@step
def load_row(values: Array, system: System, t: int) -> None:
    """Put in row t's observation equation and the state equation that leads to it, which is row t - 1's."""
    targets, first_unlagged = system.pattern.targets, system.pattern.starts[ROW_NOISE]
    for i in range(len(targets)):
        values[targets[i]] = system.varying[max(t - 1, 0) if targets[i] < first_unlagged else t, i]


@step
def add_symmetric(matrix: Array, pattern: Pattern, values: Array, start: int, stop: int) -> None:
    for e in range(start, stop):
        i, j = pattern.rows[e], pattern.columns[e]
        matrix[i, j] += values[e]
        if i != j:
            matrix[j, i] += values[e]
