"""What the data must be like for a factor model, and for its likelihood to have a maximum."""

import numpy as np

from core.arrays import Mask
from core.data import Data
from core.errors import DataError, ModelError, counted, quoted
from core.linear.slots import step_variance
from core.models.dynamic_factor.parameters import ERROR_VARIANCE
from core.models.dynamic_factor.spec import Form
from core.spec import Names
from core.statistics.scaling import ROUNDING

_MONTH = 28, 31
_SAME = 1e-10  # one less a squared correlation that is this small is rounding
_LEAST_OVERLAP = 10  # fewer values of a coarse scale can lie on a line by chance


def in_months(data: Data) -> bool:
    return (clock := data.clock()) is not None and _MONTH[0] <= clock.step <= _MONTH[1]


def quarter_ends(data: Data) -> Mask:
    """The rows in March, June, September and December. With no calendar, the first row is a January."""
    if (clock := data.clock()) is None:
        return np.arange(data.first_row, data.first_row + len(data)) % 3 == 2
    return clock.day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 3 == 2


def check_quarters(data: Data, quarterly: Names) -> None:
    """With no calendar the rows are taken for months, and a series' first value for the end of a quarter."""
    if not quarterly:
        return
    clock = data.clock()
    if data.elapsed is not None or (clock is not None and not in_months(data)):
        raise DataError(
            "Quarterly series need one row a month, and these rows are not months. If every series is quarterly, "
            "leave this out.",
            ("model", "quarterly"),
        )
    ends = quarter_ends(data)
    for name in quarterly:
        rows = np.flatnonzero(~np.isnan(data.values[:, data.names.index(name)]))
        if len(stray := rows[(rows - rows[:1]) % 3 != 0] if clock is None else rows[~ends[rows]]):
            row = data.first_row + int(stray[0])
            where = "every third row" if clock is None else "March, June, September or December"
            raise DataError(
                f"The quarterly series {quoted(name)} has a value at row {row}. Put each value in its quarter's last "
                f"month ({where}), with null in the other two.",
                (*data.path, "values", name),
                row,
            )


def check_estimable(form: Form, data: Data) -> None:
    """`data` are the rows in the likelihood."""
    free = form.slots.like(np.array([not slot.fixed for slot in form.slots.vector()]))
    if form.factors >= len(form.names) and free.loadings.any():
        raise ModelError(
            f"Found {counted(form.factors, 'factor')} for {len(form.names):,} series, and there must be fewer factors "
            "than series. Send more series, or use fewer factors.",
            ("model", "factors"),
        )
    rows, needed = int(data.valued_rows().sum()), form.spec.order + form.factors * (form.spec.order + 1) + 2
    if rows < needed:
        raise DataError(
            f"The series are too short for this model: they have {counted(rows, 'row')} with values and need at least "
            f"{needed:,}. Send more, or lower factors or order.",
            data.path,
        )
    for name, column, its in zip(form.names, data.values.T, free.own, strict=True):
        seen, path = column[~np.isnan(column)], (*data.path, "values", name)
        step_variance(column)  # refuses values whose squares leave the range of floating point
        if its.any() and len(seen) <= its.sum():
            raise DataError(
                f"The series {quoted(name)} has {counted(len(seen), 'value')} and needs at least {its.sum() + 1}, for "
                "its own parameters. Send more, or leave it out of the model's series.",
                path,
            )
        if its[ERROR_VARIANCE] and np.ptp(seen) <= ROUNDING * np.abs(seen).max():
            raise DataError(
                f"The series {quoted(name)} never varies, so it says nothing of the factors. Leave it out of the "
                "model's series.",
                path,
            )
    _refuse_copies(data.select([name for name, its in zip(form.names, free.own, strict=True) if its[ERROR_VARIANCE]]))


def _refuse_copies(data: Data) -> None:
    """A factor can follow two series that are one, in any units, with no error at all."""
    seen = 1.0 * ~np.isnan(data.values)
    z = np.nan_to_num((data.values - np.nanmean(data.values, axis=0)) / np.nanstd(data.values, axis=0))
    overlap, sums = seen.T @ seen, z.T @ seen
    means = sums / np.maximum(overlap, 1)
    products, squares = z.T @ z - means * sums.T, (z * z).T @ seen - means * sums
    varying = (squares > _SAME * overlap) & (overlap >= min(_LEAST_OVERLAP, len(z)))
    same = np.tril(varying & varying.T & (products**2 >= (1 - _SAME) * squares * squares.T), -1)
    for copy, original in np.argwhere(same):
        raise DataError(
            f"The series {quoted(data.names[copy])} repeats {quoted(data.names[original])}, apart from its units, so "
            "the likelihood has no maximum. Leave one of them out of the model's series.",
            (*data.path, "values", data.names[copy]),
        )
