"""What kind of series this is: its seasons, its natural scale and its zeros."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array
from core.changes.zeros import are_few_units, trace
from core.data import Data
from core.errors import DataError, ModelError, Notice, quoted
from core.models.multiseasonal import MOST_SEASONAL_STATES
from core.models.smoothing.patterns import is_seasonal, season_p_value
from core.spec import Names, Spec
from core.statistics.scaling import bridged
from core.statistics.seasons import confirm_periods, find_periods

# Up to this length, a season gets a state for each of its rows in every kind of model.
SHORT_SEASON = 24
# The usual members need two values for each of their parameters. From the second count, held-out rows gave better
# weights and widths than the general rule on M3's long monthly series.
FEWEST_FOR_ALL, FEWEST_FOR_HOLDOUT = 8, 150
_MOST_SEASONS = 3  # as many as `multiseasonal` takes
# The rest are judgements.
# Shares of zeros. The first is near Syntetos and Boylan's cut, a demand every 1.32 rows; from the second, a
# forecast that gives zero no chance would miss too often.
_INTERMITTENT, _OFTEN_ZERO = 0.3, 0.05
# With no calendar these are tested for, strictly, as most series have none of them.
_USUAL_PERIODS, _USUAL_PERIOD_LEVEL = (4, 7, 12), 0.002
_VALUES_TO_CONFIRM, _VALUES_TO_FIND, _RECENT_VALUES = 70_000, 25_000, 1000  # these bound the work
_VALUES_TO_OVERRULE_CALENDAR = 200  # in fewer, a chance peak too easily passes for a season
# Whole numbers with so small a median are counts, if there are enough of them to rule out chance.
_SMALL_COUNT, _VALUES_TO_TELL_COUNTS = 5, 15
_FEWEST_SALES = 3
# Growth is exponential from so many values, this rise in the log, and rates within this share of one another.
# Inside M3's training parts, logs did better on such series, and worse on shorter or slower ones.
_VALUES_TO_TELL_GROWTH, _MUCH_GROWTH, _STEADY_RATE = 20, 1.5, 0.25


@dataclass(frozen=True, kw_only=True)
class AutoSpec(Spec):
    periods: tuple[float, ...] | None = None
    inputs: Names | None = None


@dataclass(frozen=True)
class Traits:
    """`y` has the values from the first that counts to the last.

    periods     the seasons present, shortest first
    cycles      the rows in a day and a week, if the effects stage has taken their shapes out
    suggested   a short season of the calendar's that the data did not confirm; members may test it themselves
    log_ratio   the size of the steps on the log scale over their size as they are; inf where logs do not apply
    zero_share  of the recent values, with any trace that stands for none
    """

    y: Array
    count: int
    nonnegative: bool
    positive: bool
    periods: tuple[float, ...] = ()
    suggested: int = 1
    log_ratio: float = np.inf
    exponential: bool = False
    zero_share: float = 0.0
    counts: bool = False
    cycles: tuple[int, ...] = ()
    reasons: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()

    @property
    def short_period(self) -> int:
        """The longest whole season that is short, or 1."""
        return max((int(period) for period in self.periods if _is_short(period)), default=1)

    @property
    def is_complex(self) -> bool:
        """Whether one short season does not describe it."""
        return any(self.short_period % period for period in self.periods)

    @property
    def intermittent(self) -> bool:
        return self.zero_share >= _INTERMITTENT

    @property
    def often_zero(self) -> bool:
        return self.zero_share >= _OFTEN_ZERO


def _is_short(period: float) -> bool:
    return period <= SHORT_SEASON and period == round(period)


def describe(spec: AutoSpec, data: Data, burn: int) -> Traits:
    values = data.values[:, 0]
    rows = burn + np.flatnonzero(~np.isnan(values[burn:]))
    if not len(rows):
        raise DataError(f"The series {quoted(data.names[0])} has no values to choose a model from.", data.path)
    y, seen = values[rows[0] : rows[-1] + 1], values[rows]
    # The signs of a series that is already transformed say nothing of the data's.
    least = -np.inf if spec.transform else np.nanmin(values)
    none = trace(seen)
    traits = Traits(y, len(rows), bool(least >= 0), bool(least > none))
    if traits.nonnegative:
        seen = np.where(seen > none, seen, 0.0)
        recent = _since_launch(seen)[-_RECENT_VALUES:]
        traits = replace(traits, zero_share=float(np.mean(recent == 0)))
        small = traits.often_zero or (np.median(recent) <= _SMALL_COUNT and len(recent) >= _VALUES_TO_TELL_COUNTS)
        traits = replace(traits, counts=bool(small and (recent == np.round(recent)).all() and recent.max() < 1e12))
    if data.elapsed is None:
        traits = _with_seasons(traits, spec.periods, data.periods)
    elif spec.periods:
        raise ModelError("Seasons need regular spacing. Leave out periods, or the spacing.", ("model", "periods"))
    if traits.positive and not traits.counts:
        recent, period = y[-_VALUES_TO_FIND:], round(min(traits.periods, default=0))
        judged = traits.count >= _VALUES_TO_TELL_GROWTH and data.elapsed is None
        exponential = judged and _grows_exponentially(recent, max(period, 1))
        traits = replace(traits, log_ratio=_log_ratio(recent, period), exponential=exponential)
    return traits


def _since_launch(values: Array) -> Array:
    """Zeros before the first sale say nothing of later rows, unless sales are too small or too few to rule them out."""
    since = values[(values > 0).argmax() :]
    doubtful = are_few_units(since) or len(since) < _FEWEST_SALES
    return values[-max(len(since), _VALUES_TO_TELL_COUNTS) :] if doubtful else since


def _grows_exponentially(y: Array, period: int) -> bool:
    """Whether it has grown much, and at nearly the same rate in each third of its length."""
    logs = bridged(np.log(y))
    if len(logs) >= 3 * period:
        logs = np.convolve(logs, np.full(period, 1 / period), "valid")
    whole, *thirds = (np.polyfit(np.arange(len(part)), part, 1)[0] for part in (logs, *np.array_split(logs, 3)))
    return bool(whole * len(y) > _MUCH_GROWTH and np.abs(np.array(thirds) / whole - 1).max() < _STEADY_RATE)


def _last(y: Array, count: int) -> Array:
    return y[np.flatnonzero(~np.isnan(y))[-count:][0] :][-4 * count :]


def _with_seasons(traits: Traits, given: tuple[float, ...] | None, calendar: tuple[float, ...] | None) -> Traits:
    offered = sorted(set(given if given is not None else calendar or ()))
    possible = [period for period in offered if period <= MOST_SEASONAL_STATES and _repeats(traits, period)]
    if len(possible) < len(offered) and (given is not None or not possible):
        message = (
            f"A season of {offered[len(possible)]:g} rows is left out. It takes two full cycles to estimate one, "
            f"and it may have {MOST_SEASONAL_STATES:,} rows at most."
        )
        traits = replace(traits, warnings=(Notice("season_left_out", message),))
    found, source = (possible, "as given") if given is not None else _detected(traits, possible, calendar is not None)
    if periods := tuple(sorted(found[:_MOST_SEASONS])):
        reason = f"Rows in a season: {' and '.join(f'{period:g}' for period in periods)} ({source})."
        return replace(traits, periods=periods, reasons=(reason,))
    suggested = int(possible[0]) if possible and _is_short(possible[0]) else 1
    return replace(traits, suggested=suggested, reasons=("The data show no clear season.",) * (given is None))


def _repeats(traits: Traits, period: float) -> bool:
    """Two cycles do. So do six values of a second short one, if they follow the first far better than each other."""
    if traits.count >= 2 * period or not _is_short(period):
        return traits.count >= 2 * period
    later, earlier = traits.y[int(period) :], traits.y[: -int(period)]
    if traits.counts or (traits.often_zero and np.count_nonzero(later * earlier > 0) < _FEWEST_SALES - 1):
        return False  # zeros and small counts repeat by chance
    seasonal = later - earlier
    return bool(np.count_nonzero(~np.isnan(seasonal)) >= 6 and np.nanstd(seasonal) < np.nanstd(np.diff(traits.y)) / 2)


def _sufficient_part(y: Array, period: float) -> list[float]:
    """A season that divides this one and to which it adds nothing, as a quarter may in a year of weeks."""
    parts = [
        part for part in find_periods(y) if part < period / 1.5 and abs(period / part - round(period / part)) < 0.05
    ]
    return [part for part in parts[:1] if confirm_periods(y, [part, period]) == [part]]


def _detected(traits: Traits, offered: list[float], has_calendar: bool) -> tuple[list[float], str]:
    y = _last(traits.y, _VALUES_TO_FIND)
    if offered and (found := confirm_periods(_last(traits.y, _VALUES_TO_CONFIRM), offered)):
        if len(found) == 1 and found[0] > SHORT_SEASON and (part := _sufficient_part(y, found[0])):
            return part, "found in the data"
        return found, "from the frequency, and confirmed"
    if offered and traits.count < 2 * offered[0]:
        return offered[:1], "from the frequency, and repeated closely so far"
    # Leaving out a true season is the greater loss, so likely ones get a milder test. Sparse data would fool it.
    mild = not traits.intermittent
    if mild and offered and _is_short(offered[0]) and is_seasonal(y, int(offered[0])):
        return offered[:1], "from the frequency, and likely"
    if (not has_calendar or traits.count >= _VALUES_TO_OVERRULE_CALENDAR) and (found := find_periods(y)):
        return found, "found in the data"
    usual = [period for period in _USUAL_PERIODS if mild and not has_calendar and 3 <= traits.count / period < 50]
    chance, period = min(((season_p_value(y, period), period) for period in usual), default=(1.0, 1))
    return [float(period)] if chance < _USUAL_PERIOD_LEVEL else [], "a common one that the data favour"


def _log_ratio(y: Array, period: int) -> float:
    """Box and Cox's comparison of the two scales, on the steps from row to row and from season to season."""
    sizes = []
    for values in (np.log(y), y / np.exp(np.nanmean(np.log(y)))):
        steps = np.diff(values[period:] - values[:-period] if period else values)
        if np.count_nonzero(~np.isnan(steps)) < 5:
            return np.inf
        sizes.append(float(np.nanstd(steps)))
    return sizes[0] / sizes[1] if sizes[1] > 0 else np.inf
