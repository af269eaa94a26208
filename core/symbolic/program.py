"""A graph as a list of instructions, run forwards for values and backwards for derivatives.

The interpreter is compiled once. Users' expressions reach it as numbers, never as code.
"""

import math
from collections.abc import Sequence

import numpy as np

from core.arrays import F1, F2, F3, I1, I2, INT, Array, Integers, kernel, step
from core.symbolic.graph import (
    ADD,
    COORDINATE,
    COS,
    DIVIDE,
    EXP,
    LOG,
    MULTIPLY,
    POWER,
    SIN,
    SQRT,
    SUBTRACT,
    TANH,
    Expr,
    Value,
    nodes_under,
    varies,
)

NO_COLUMNS = np.empty((0, 0))
# The kernels' first arguments: instructions, how many of them run once, registers, sources and targets.
Code = tuple[Integers, int, Array, Integers, Integers]


@step
def _apply(operation: int, a: float, b: float) -> float:
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == MULTIPLY:
        return a * b
    if operation == DIVIDE:
        return a / b
    if operation == POWER:
        return a**b
    if operation == SQRT:
        return math.sqrt(a)
    if operation == EXP:
        return math.exp(a)
    if operation == LOG:
        return math.log(a)
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    return math.tanh(a) if operation == TANH else abs(a)


@step
def _partials(operation: int, a: float, b: float, result: float) -> tuple[float, float]:
    if operation == ADD:
        return 1.0, 1.0
    if operation == SUBTRACT:
        return 1.0, -1.0
    if operation == MULTIPLY:
        return b, a
    if operation == DIVIDE:
        return 1 / b, -result / b
    if operation == POWER:
        return b * a ** (b - 1), result * math.log(a) if a > 0 else 0.0
    if operation == SQRT:
        return 0.5 / result, 0.0
    if operation == EXP:
        return result, 0.0
    if operation == LOG:
        return 1 / a, 0.0
    if operation == SIN:
        return math.cos(a), 0.0
    if operation == COS:
        return -math.sin(a), 0.0
    return 1 - result * result if operation == TANH else math.copysign(1.0, a), 0.0


@step
def _run(code: np.ndarray, start: int, stop: int, registers: Array) -> None:
    for i in range(start, stop):
        registers[code[i, 1]] = _apply(code[i, 0], registers[code[i, 2]], registers[code[i, 3]])


@step
def _run_back(code: np.ndarray, start: int, stop: int, registers: Array, adjoint: Array) -> None:
    for i in range(stop - 1, start - 1, -1):
        result, left, right = code[i, 1], code[i, 2], code[i, 3]
        by_left, by_right = _partials(code[i, 0], registers[left], registers[right], registers[result])
        for channel in range(adjoint.shape[1]):
            weight = adjoint[result, channel]
            if weight != 0:  # a gap in a row that does not matter must not spread
                adjoint[left, channel] += weight * by_left
                adjoint[right, channel] += weight * by_right
                adjoint[result, channel] = 0.0


@kernel(I2, INT, F1, I1, I1, F1, F2, F1, F2)
def evaluate(
    code: np.ndarray,
    once: int,
    registers: Array,
    sources: np.ndarray,
    targets: np.ndarray,
    point: Array,
    columns: Array,
    values: Array,
    varying: Array,
) -> None:
    for i in range(len(point)):
        registers[i] = point[i]
    _run(code, 0, once, registers)
    for i in range(len(values)):
        values[i] = registers[sources[i]]
    for row in range(len(varying)):
        for i in range(columns.shape[1]):
            registers[len(point) + i] = columns[row, i]
        _run(code, once, len(code), registers)
        for i in range(len(targets)):
            varying[row, i] = registers[sources[targets[i]]]


@kernel(I2, INT, F1, I1, I1, INT, F2, F2, F3, F2)
def differentiate(
    code: np.ndarray,
    once: int,
    registers: Array,
    sources: np.ndarray,
    targets: np.ndarray,
    coordinates: int,
    columns: Array,
    weights: Array,
    row_weights: Array,
    adjoint: Array,
) -> None:
    for row in range(len(row_weights)):
        for i in range(columns.shape[1]):
            registers[coordinates + i] = columns[row, i]
        _run(code, once, len(code), registers)
        for i in range(len(targets)):
            for channel in range(adjoint.shape[1]):
                adjoint[sources[targets[i]], channel] += row_weights[row, i, channel]
        _run_back(code, once, len(code), registers, adjoint)
    for i in range(len(sources)):
        for channel in range(adjoint.shape[1]):
            adjoint[sources[i], channel] += weights[i, channel]
    _run_back(code, 0, once, registers, adjoint)


class Program:
    """Computes a list of values from a point of `coordinates` numbers and from columns.

    columns  the leaves that vary, in the order in which `evaluate` wants their (rows, columns) array
    targets  which of the values vary
    """

    def __init__(self, values: Sequence[Value], coordinates: int = 0) -> None:
        nodes = nodes_under(values)
        leaves = {(node.operation, node.left): node for node in nodes if node.operation > COORDINATE}
        self.columns: list[Expr] = list(leaves.values())
        self.targets = np.array([i for i, value in enumerate(values) if varies(value)], dtype=np.int64)
        self.coordinates = coordinates
        column_at = {key: coordinates + i for i, key in enumerate(leaves)}
        registers = [0.0] * (coordinates + len(leaves))
        place: dict[int, int] = {}

        def locate(value: Value) -> int:
            if type(value) is Expr:
                return place[id(value)]
            registers.append(value)  # type: ignore[arg-type]
            return len(registers) - 1

        once: list[tuple[int, int, int, int]] = []
        each_row: list[tuple[int, int, int, int]] = []
        for node in nodes:
            if node.operation >= COORDINATE:
                place[id(node)] = node.left if node.operation == COORDINATE else column_at[node.operation, node.left]
            else:
                place[id(node)] = result = locate(0.0)
                (each_row if node.varies else once).append(
                    (node.operation, result, locate(node.left), locate(node.right))
                )
        sources = np.array([locate(value) for value in values], dtype=np.int64)
        code = np.array(once + each_row, dtype=np.int64).reshape(-1, 4)
        self.code: Code = (code, len(once), np.array(registers, dtype=np.float64), sources, self.targets)
        self._size, self._registers = len(values), len(registers)

    def evaluate(self, point: Array, columns: Array = NO_COLUMNS) -> tuple[Array, Array]:
        """The (values,) that do not vary, with no meaning at `targets`, and the (rows, targets) that do."""
        values, varying = np.empty(self._size), np.empty((len(columns), len(self.targets)))
        evaluate(*self.code, point, columns, values, varying)
        return values, varying

    def table(self, point: Array, columns: Array) -> Array:
        """Every value at every row: (rows, values)."""
        values, varying = self.evaluate(point, columns)
        table = np.tile(values, (len(columns), 1))
        table[:, self.targets] = varying
        return table

    def pull_back(self, weights: Array, row_weights: Array, columns: Array = NO_COLUMNS) -> Array:
        """The chain rule at the point last evaluated.

        From derivatives by the values (values, channels) and by the varying ones (rows, targets, channels)
        to derivatives by the point (coordinates, channels).
        """
        adjoint = np.zeros((self._registers, weights.shape[1]))
        differentiate(*self.code, self.coordinates, columns, weights, row_weights, adjoint)
        return adjoint[: self.coordinates]

    def linearise(self, point: Array) -> tuple[Array, Array]:
        """Values that do not vary, and their (values, coordinates) Jacobian."""
        values, _ = self.evaluate(point)
        return values, self.pull_back(np.eye(self._size), np.empty((0, 0, self._size))).T
