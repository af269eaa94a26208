"""Expression graphs. Arithmetic on plain numbers stays plain, so a model with nothing free builds no graph."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, SQRT, EXP, LOG, SIN, COS, TANH, ABSOLUTE = range(12)
COORDINATE, INPUT, ROW_INDEX, TIME_STEP = range(12, 16)

_serials = itertools.count()


class Expr:
    """A node: an operation on two values, or a leaf whose `left` is a coordinate's index or an input's name.

    `free` says that it depends on the search, `varies` that it depends on the row.
    """

    __slots__ = ("free", "left", "operation", "right", "serial", "varies")
    __array_ufunc__ = None  # numpy scalars defer to the reflected methods

    def __init__(self, operation: int, left: Any = None, right: Any = None) -> None:
        self.operation, self.left, self.right = operation, left, right
        self.serial = next(_serials)
        self.free: bool = operation == COORDINATE or is_free(left) or is_free(right)
        self.varies: bool = operation > COORDINATE or varies(left) or varies(right)

    def __add__(self, other: "Value") -> "Value":
        return self if is_zero(other) else Expr(ADD, self, other)

    def __sub__(self, other: "Value") -> "Value":
        return self if is_zero(other) else Expr(SUBTRACT, self, other)

    def __rsub__(self, other: float) -> "Value":
        return Expr(SUBTRACT, other, self)

    def __mul__(self, other: "Value") -> "Value":
        if is_zero(other):
            return 0.0
        return self if other == 1 else Expr(MULTIPLY, self, other)

    def __truediv__(self, other: "Value") -> "Value":
        return Expr(DIVIDE, self, other)

    def __rtruediv__(self, other: float) -> "Value":
        return Expr(DIVIDE, other, self)

    def __pow__(self, other: "Value") -> "Value":
        return self * self if other == 2 else Expr(POWER, self, other)

    def __rpow__(self, other: float) -> "Value":
        return Expr(POWER, other, self)

    def __neg__(self) -> "Value":
        return Expr(SUBTRACT, 0.0, self)

    __radd__ = __add__
    __rmul__ = __mul__


class Formula(Expr):
    """An expression that keeps its source text, and the inputs' names that were put into that text."""

    __slots__ = ("names", "text")

    def __init__(self, value: Expr, text: str, names: tuple[str, ...] = ()) -> None:
        super().__init__(value.operation, value.left, value.right)
        self.text, self.names = text, names


Value: TypeAlias = float | Expr


def is_zero(value: Value) -> bool:
    return type(value) is not Expr and value == 0


def is_free(value: object) -> bool:
    return type(value) is Expr and value.free


def varies(value: object) -> bool:
    return type(value) is Expr and value.varies


TIME = Expr(ROW_INDEX)
STEP = Expr(TIME_STEP)


def coordinate(index: int) -> Expr:
    return Expr(COORDINATE, index)


def input_column(name: str) -> Expr:
    return Expr(INPUT, name)


def _function(operation: int, plain: np.ufunc) -> Callable[[Value], Value]:
    def apply(value: Value) -> Value:
        if isinstance(value, Expr):
            return Expr(operation, value, 0.0)
        with np.errstate(all="ignore"):
            return float(plain(value))

    return apply


sqrt, exp, log = _function(SQRT, np.sqrt), _function(EXP, np.exp), _function(LOG, np.log)
sin, cos, tanh = _function(SIN, np.sin), _function(COS, np.cos), _function(TANH, np.tanh)
absolute = _function(ABSOLUTE, np.absolute)


def nodes_under(values: Iterable[Value]) -> list[Expr]:
    """Every node that the values depend on, each after its operands."""
    found: dict[int, Expr] = {}
    waiting = [value for value in values if type(value) is Expr]
    while waiting:
        node = waiting.pop()
        if id(node) not in found:
            found[id(node)] = node
            waiting.extend(operand for operand in (node.left, node.right) if type(operand) is Expr)
    return sorted(found.values(), key=lambda node: node.serial)


def leaves_under(values: Iterable[Value], kind: int) -> list[Any]:
    """The input names or coordinate indices that the values depend on, each once."""
    return list(dict.fromkeys(node.left for node in nodes_under(values) if node.operation == kind))
