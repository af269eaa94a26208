"""Users' expressions, parsed by precedence climbing into a graph of whitelisted operations."""

import difflib
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from typing import NoReturn

import numpy as np

from core.errors import ModelError, Path, quoted
from core.symbolic import graph
from core.symbolic.graph import Expr, Value

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\*\*|\S")
_FUNCTIONS = {
    "sqrt": graph.sqrt,
    "exp": graph.exp,
    "log": graph.log,
    "sin": graph.sin,
    "cos": graph.cos,
    "tanh": graph.tanh,
    "abs": graph.absolute,
}
# symbol: (its precedence, the least precedence that its right operand may hold, what it does)
_OPERATORS: dict[str, tuple[int, int, Callable[..., Value]]] = {
    "+": (1, 2, operator.add),
    "-": (1, 2, operator.sub),
    "*": (2, 3, operator.mul),
    "/": (2, 3, operator.truediv),
    "^": (3, 3, operator.pow),
}
_DEEPEST = 100


class Scope:
    """The names that expressions may use: parameters, inputs, `t`, `dt` and `pi`."""

    def __init__(self, parameters: Mapping[str, Value], inputs: Iterable[str], longest: int = 500) -> None:
        self._meanings: dict[str, dict[str, Value]] = {
            "t": {"the row index": graph.TIME},
            "dt": {"the time step": graph.STEP},
            "pi": {"the constant": math.pi},
        }
        for name, value in parameters.items():
            self._meanings.setdefault(name, {})["a parameter"] = value
        for name in inputs:
            self._meanings.setdefault(name, {})["an input"] = graph.input_column(name)
        self.longest = longest

    def parse(self, entry: str | float, path: Path) -> Value:
        """The value of a number or an expression. `path` is where a fault is reported."""
        if not isinstance(entry, str):
            return float(entry)
        if len(entry) > self.longest:
            raise ModelError(f"The expression has {len(entry):,} characters and the limit is {self.longest}.", path)
        return _Parser(entry, self, path).whole()

    def look_up(self, name: str, path: Path) -> Value:
        meanings = self._meanings.get(name)
        if meanings is None:
            near = difflib.get_close_matches(name, list(self._meanings)[3:1000], 1)
            hint = f" Did you mean {quoted(near[0])}?" if near else " To estimate it, list it in `parameters`."
            raise ModelError(
                f"The name {quoted(name)} is unknown: it is no parameter, no input, and not t, dt or pi.{hint}", path
            )
        if len(meanings) > 1:
            raise ModelError(f"The name {quoted(name)} means both {' and '.join(meanings)}. Rename one.", path)
        return next(iter(meanings.values()))


class _Parser:
    def __init__(self, text: str, scope: Scope, path: Path) -> None:
        self.text, self.scope, self.path = text, scope, path
        self.tokens = ["", *reversed(_TOKEN.findall(text))]

    def whole(self) -> Value:
        value = self.expression(1, 0)
        self.expect("", "an operator (+ - * / ^)")
        return value

    def expression(self, least: int, depth: int) -> Value:
        if depth > _DEEPEST:
            self.fail(f"it nests more than {_DEEPEST} deep")
        value = self.operand(depth + 1)
        while self.tokens[-1] in _OPERATORS and _OPERATORS[self.tokens[-1]][0] >= least:
            _, right_least, apply = _OPERATORS[self.tokens.pop()]
            right = self.expression(right_least, depth + 1)
            if isinstance(value, Expr) or isinstance(right, Expr):
                value = apply(value, right)
            else:
                with np.errstate(all="ignore"):
                    value = self.finite(apply(np.float64(value), right))
        return value

    def operand(self, depth: int) -> Value:
        token = self.tokens.pop()
        if token in ("-", "+"):
            value = self.expression(3, depth)
            return -value if token == "-" else value
        if token == "(":
            return self.bracketed(depth)
        if re.match(r"\.?[0-9]", token):
            return self.finite(float(token))
        if not re.match(r"[^\W\d]", token):
            self.unexpected(token, "a number, a name or a bracket")
        if self.tokens[-1] != "(":
            return self.scope.look_up(token, self.path)
        if token not in _FUNCTIONS:
            self.fail(f"{quoted(token)} is not a function; those allowed are {', '.join(_FUNCTIONS)}")
        self.tokens.pop()
        return self.finite(_FUNCTIONS[token](self.bracketed(depth)))

    def bracketed(self, depth: int) -> Value:
        value = self.expression(1, depth)
        self.expect(")", "an operator or a closing bracket")
        return value

    def finite(self, value: Value) -> Value:
        if isinstance(value, Expr):
            return value
        if not math.isfinite(value):
            self.fail("it has no finite value")
        return float(value)

    def expect(self, token: str, wanted: str) -> None:
        if (found := self.tokens.pop()) != token:
            self.unexpected(found, wanted)

    def unexpected(self, token: str, wanted: str) -> NoReturn:
        hint = "; write ^ for a power" if token == "**" else ""
        self.fail(f"found {quoted(token) if token else 'the end'} where {wanted} belongs{hint}")

    def fail(self, reason: str) -> NoReturn:
        raise ModelError(f"Cannot use the expression {quoted(self.text)}: {reason}.", self.path)
