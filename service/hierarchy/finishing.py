"""The last stage: the nodes' own forecasts are reconciled, and make the reply."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from core.arrays import Array
from core.distributions import Normal
from core.errors import Notice, NumericalError, counted
from core.hierarchy import Forecasts, Hierarchy, reconcile
from service.hierarchy.grouping import Nodes, described
from service.hierarchy.planning import ItemOutline, Outline
from service.operations import rendering
from service.operations.base import Reply
from service.problems import Problem
from service.schemas.options import level_key

_ENDS = ("lower", "upper")
_BEHIND = Notice(
    "sum_ends_early",
    "Too much of it is missing in the last rows, so its own forecast is out of date, and it follows its parts.",
)


def finish(outline: Outline, outcomes: Iterable[Reply]) -> Reply:
    """An outcome has a node's `result`, or its `error`: a problem's document. They come in the nodes' order."""
    count, steps = len(outline.parts), len(outline.time)
    bases, errors, warnings, failures = [], [], [], {}
    for node, outcome in enumerate(outcomes):
        item = outline.items[node - count] if node >= count else None
        if (result := outcome.get("result")) is None:
            failures[node] = outcome["error"]
            result = _stand_in(item, outcome["error"], steps, outline.levels)
        bases.append(_as_arrays(result["base"]))
        errors.append(np.array(result["errors"], np.float64))
        warnings.append([*(item.warnings if item else ()), *(Notice(**each) for each in result["warnings"])])
    if len(failures) == len(bases):
        raise _refusal(failures[count])

    keys = list(dict.fromkeys(map(level_key, outline.levels)))
    probabilities = np.array([(100 + side * float(key)) / 200 for key in keys for side in (-1, 1)])
    non_negative, new = np.array([(item.non_negative, item.new) for item in outline.items]).T
    hierarchy = Hierarchy(Nodes(outline.labels, outline.parts).matrix(), _ending_together(errors), non_negative, new)
    own = _stacked(bases, keys, steps)
    for node in set(outline.behind) - failures.keys():
        own.mean[node] = own.sd[node] = own.quantiles[node] = np.nan
        warnings[node].append(_BEHIND)
    made = reconcile(hierarchy, own, probabilities, outline.method)
    if np.isinf(made.mean).any() or np.isinf(made.quantiles).any():
        raise NumericalError("The forecasts' sum overflows. Use a shorter horizon or a stable model.", ("horizon",))
    nodes = [
        {
            "labels": labels,
            "forecast": _estimate(made, node, keys),
            "base": bases[node],
            "warning_codes": list(dict.fromkeys(notice.code for notice in warnings[node])),
        }
        for node, labels in enumerate(outline.labels)
    ]
    return {
        "time": outline.time,
        "frequency": outline.frequency,
        "nodes": nodes,
        "warnings": _merged(outline, warnings),
    }


def _stand_in(item: ItemOutline | None, problem: Reply, steps: int, levels: Sequence[float]) -> Reply:
    """An item takes the mean of its recent values. A sum has no forecast of its own."""
    mean, sd = np.full(steps, item.level if item else np.nan), np.full(steps, item.spread if item else np.nan)
    if item:
        mean[item.closed] = sd[item.closed] = np.nan
    code, instead = ("item_not_fitted", "the mean of its recent values") if item else ("sum_not_fitted", "its parts")
    message = f"It is forecast by {instead}, as the model failed: {problem['errors'][0]['message']}"
    base = rendering.estimate(Normal(mean, sd), levels)
    return {"base": base, "errors": [], "warnings": [{"code": code, "message": message}]}


def _refusal(problem: Reply) -> Problem:
    """Of the first item, when no node could be fitted."""
    if problem["status"] != 422:
        return Problem.of(problem)
    where, message = problem["errors"][0]["pointer"], problem["errors"][0]["message"]
    where = "/items/0" * where.startswith(("/series", "/future")) + where
    return Problem.invalid([{"pointer": where, "message": f"No node could be fitted. {message}"}], problem["code"])


def _as_arrays(tree: Any) -> Any:
    """They take a quarter of the memory of lists."""
    return {key: _as_arrays(item) for key, item in tree.items()} if isinstance(tree, dict) else np.array(tree, float)


def _ending_together(errors: list[Array]) -> Array:
    table = np.full((len(errors), max(map(len, errors))), np.nan)
    for row, own in zip(table, errors, strict=True):
        row[len(row) - len(own) :] = own
    return table


def _stacked(bases: list[Reply], keys: list[str], steps: int) -> Forecasts:
    ends = np.array([[base["intervals"][key][end] for key in keys for end in _ENDS] for base in bases])
    mean, sd = (np.array([base[name] for base in bases]) for name in ("mean", "sd"))
    return Forecasts(mean, sd, ends.reshape(len(bases), 2 * len(keys), steps))


def _estimate(made: Forecasts, node: int, keys: list[str]) -> Reply:
    pairs = np.ascontiguousarray(made.quantiles[node]).reshape(len(keys), 2, made.mean.shape[1])
    intervals = {key: dict(zip(_ENDS, pair, strict=True)) for key, pair in zip(keys, pairs, strict=True)}
    return {"mean": made.mean[node].copy(), "sd": made.sd[node].copy(), "intervals": intervals}


def _merged(outline: Outline, warnings: list[list[Notice]]) -> list[Notice]:
    by_code: dict[str, dict[int, str]] = {}
    for node, notices in enumerate(warnings):
        for notice in notices:
            by_code.setdefault(notice.code, {}).setdefault(node, notice.message)
    merged = []
    for code, messages in by_code.items():
        node, message = next(iter(messages.items()))
        others = f" (and {counted(len(messages) - 1, 'other node')})" * (len(messages) > 1)
        merged.append(Notice(code, f"For {described(outline.labels[node])}{others}: {message}"))
    return merged
