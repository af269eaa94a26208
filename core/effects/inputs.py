"""Which inputs can be learnt from, and the values that they took."""

import numpy as np

from core.arrays import Mask
from core.data import Data
from core.effects.spec import InputRange
from core.errors import ModelError, Notice, Path, listed, quoted

# A judgement: an input with a greater share of gaps would hide too many values.
_MOST_GAPS = 0.2


def usable_inputs(data: Data, given: tuple[str, ...] | None, path: Path) -> tuple[tuple[str, ...], list[Notice]]:
    """Those that are nearly complete and that add something to a constant and to each other. By default, of all."""
    seen, kept, left_out = ~np.isnan(data.values[:, 0]), [], []
    count = max(int(np.count_nonzero(seen)), 1)
    basis = [np.full(count, count**-0.5)]
    for i, name in enumerate(sorted(data.inputs) if given is None else given):
        if name not in data.inputs:
            raise ModelError(f"The series has no input named {quoted(name)}.", (*path, i))
        column = data.inputs[name][seen]
        if data.elapsed is not None or 3 * len(basis) >= count or np.isnan(column).mean() > _MOST_GAPS:
            left_out.append(name)
            continue
        column = np.where(np.isnan(column), np.nanmean(column), column)
        rest = (column - column[0]) / (np.ptp(column) or 1.0)
        for other in basis:
            rest = rest - (other @ rest) * other
        if np.linalg.norm(rest) > 1e-6:
            kept.append(name)
            basis.append(rest / np.linalg.norm(rest))
        else:
            left_out.append(name)
    message = (
        f"Inputs left out: {listed(left_out, 5)}. An input needs values at 80% of the series', "
        "three rows for itself, and regular spacing; and it must not be constant or a combination of the others."
    )
    return tuple(kept), [Notice("inputs_left_out", message)] * bool(left_out)


def input_ranges(data: Data, names: tuple[str, ...], seen: Mask) -> dict[str, InputRange]:
    """Of those that vary. An effect is measured from a flag's lower value, from a usual zero, or else from the mean."""
    ranges = {}
    for name in names:
        values = data.inputs[name][seen]
        if np.ptp(values := values[~np.isnan(values)] if not np.isnan(values).all() else np.zeros(1)):
            lower, upper = float(values.min()), float(values.max())
            resting = np.isin(values, (lower, upper)).all() or (lower == 0 and np.mean(values == 0) > 0.3)
            ranges[name] = InputRange(lower, upper, lower if resting else float(values.mean()))
    return ranges
