"""Lag polynomials on symbolic values. A polynomial is its coefficients from lag 0."""

from collections.abc import Sequence

from core.symbolic.graph import Value, is_zero


def multiply(first: Sequence[Value], second: Sequence[Value]) -> list[Value]:
    product: list[Value] = [0.0] * (len(first) + len(second) - 1)
    terms = [(j, b) for j, b in enumerate(second) if not is_zero(b)]
    for i, a in enumerate(first):
        if not is_zero(a):
            for j, b in terms:
                product[i + j] += a * b
    return product


def from_partials(partials: Sequence[Value]) -> list[Value]:
    """AR coefficients from partial autocorrelations (Durbin-Levinson): stationary when each lies inside (-1, 1)."""
    coefficients: list[Value] = []
    for partial in partials:
        coefficients = [a - partial * b for a, b in zip(coefficients, coefficients[::-1], strict=True)] + [partial]
    return coefficients


def to_partials(coefficients: Sequence[Value]) -> list[Value]:
    """Undo `from_partials`. Plain numbers stop at a partial outside (-1, 1), and the lower lags get 0."""
    rest, partials = list(coefficients), []
    while rest:
        last = rest.pop()
        partials.append(last)
        if isinstance(last, float | int) and abs(last) >= 1:
            break
        if not is_zero(last):
            # This is (a + last b) / (1 - last^2), whose two differences would lose their digits by the unit circle.
            below, above = 2 * (1 - last), 2 * (1 + last)
            rest = [(a + b) / below + (a - b) / above for a, b in zip(rest, rest[::-1], strict=True)]
    return [*[0.0] * len(rest), *partials[::-1]]
