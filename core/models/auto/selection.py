"""From one series to the members of its ensemble."""

import math
from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import DataError, Notice
from core.models.auto import recipes
from core.models.auto.holdout import Holdout
from core.models.auto.members import Member
from core.models.auto.traits import describe
from core.options import FitOptions
from core.spec import SpecDict

# Members are fitted to the last values of a long series: this many, or some cycles of its longest season.
_WINDOW, _WINDOW_CYCLES, _LONGEST_WINDOW = 3000, 10, 70_000
_SPARE_VALUES_FOR_EXACT = 3
_VALUES_FOR_CERTAINTY, _GUESSED_SPREAD = 5, 0.2
_CLEAR_EFFECT = 2.5
_WILD_SCORE = 12.0
_OUT_OF_TIME = "There was no time left to fit it."


class Selection:
    """`tried` has every candidate and `members` those kept. With a `holdout`, `forecasts` are theirs of it, by name."""

    def __init__(self, spec: SpecDict, data: Data, options: FitOptions) -> None:
        self.data, self.traits = data, describe(spec, data, options.burn)
        self.reasons, self.warnings = self.traits.reasons, self.traits.warnings
        self.window, shortened = self._window()
        burn = max(options.burn - (self.window.first_row - data.first_row), 0)
        # The ensemble shows none of its members' states, so their number does not bear on the response's size.
        limits = replace(options.limits, output_states=math.inf)
        self.options = replace(options, burn=burn, outliers=None, include=frozenset(), limits=limits)
        self.tried: list[Member] = []
        self.holdout: Holdout | None = None
        self.forecasts: dict[str, Array] = {}
        self.guessed = False
        self.exact = self._fit_exactly()
        if not self.exact:
            self._choose()
        for member in self.members if shortened else ():
            member.restart(data, self.options)
        if not self.members:
            self._fall_back()
        self._warn(options)

    @property
    def members(self) -> list[Member]:
        return [member for member in self.tried if member.rejected is None]

    @property
    def combination(self) -> str:
        """With no evidence to weigh them by, trimming guards against a wild member."""
        return "trimmed_mean" if self.holdout is None and len(self.members) > 3 else "mean"

    @property
    def ran_out_of_time(self) -> bool:
        return any(member.rejected == _OUT_OF_TIME for member in self.tried)

    def _window(self) -> tuple[Data, bool]:
        """The rows to fit to, and whether earlier values were left out."""
        size = min(max(_WINDOW, round(_WINDOW_CYCLES * max(self.traits.periods, default=1))), _LONGEST_WINDOW)
        rows = np.flatnonzero(~np.isnan(self.data.values[:, 0]))
        # Missing rows cost as much as values, so a sparse series gives up some of its values.
        first = max(rows[-size:][0], min(rows[-1] - _LONGEST_WINDOW, rows[-recipes.FEWEST_FOR_HOLDOUT :][0]))
        if first > rows[0]:
            kept = np.count_nonzero(rows >= first)
            self.reasons.append(f"Parameters come from the last {kept:,} values; the models then run over them all.")
        return self.data.rows(int(first), int(rows[-1]) + 1), bool(first > rows[0])

    def _fit_exactly(self) -> bool:
        """A constant or a straight line needs no ensemble."""
        rows = np.flatnonzero(~np.isnan(self.traits.y))
        values = self.traits.y[rows]
        if not np.ptp(values):
            name, spec = "constant", recipes.LAST_VALUE
        elif (
            len(rows) > 2
            and self.data.elapsed is None
            and np.ptp(np.diff(values) / np.diff(rows)) <= 1e-12 * np.ptp(values)
        ):
            name, spec = "straight line", recipes.LINE
        else:
            return False
        self.reasons[:] = [f"The series is a {name}."]
        if len(rows) < _VALUES_FOR_CERTAINTY and values.any():
            size = np.abs(values).max()
            counts = size < 1e9 and (values == np.round(values)).all()
            spec = spec | {"variance": float(max((_GUESSED_SPREAD * size) ** 2, size * counts))}
            self.guessed = True
            self.reasons.append("So few values may line up by chance, so the intervals are a guess from their size.")
        self._fit([Member(name, spec)])
        return True

    def _choose(self) -> None:
        traits = self.traits
        plain = [Member(*entry) for entry in recipes.recipe(traits, self.data, self.window).items()]
        if traits.inputs:
            self._fit([Member(*entry) for entry in recipes.with_inputs(traits, self.data, self.window).items()])
        informed = self.members
        inputs_decide = any(map(_has_clear_effect, informed))
        if traits.is_complex or (traits.count >= recipes.FEWEST_FOR_HOLDOUT and not inputs_decide):
            self._validate(plain[:1] + informed + plain[1:])
            # An input that first moves in the held-out rows cannot be judged there, and may matter most.
            inputs_decide &= not any(member.name in self.forecasts for member in informed)
            if inputs_decide:
                min(informed, key=lambda member: member.loss).rejected = self.holdout = None
        if inputs_decide:
            self.reasons.append("The inputs have a clear effect, so every member uses them.")
        else:
            self._fit(plain)
        self._settle_exact_fits()
        if self.holdout is None and len(self.members) > 2:
            self._drop_poor_fits()

    def _fit(self, members: list[Member]) -> None:
        for member in members:
            if member.rejected is None and self.members and self.options.out_of_time():
                member.rejected = _OUT_OF_TIME
            if member.rejected is None:
                with_errors = self.options.standard_errors or bool(member.spec.get("inputs"))
                member.estimate(self.window, replace(self.options, standard_errors=with_errors))
            self.tried.append(member)

    def _validate(self, members: list[Member]) -> None:
        """Weigh the members by their forecasts of the last rows. Half the time is kept for fitting them to all rows."""
        holdout = Holdout.of(self.traits, self.window)
        if holdout is None:
            return
        hurried = replace(self.options, standard_errors=False, max_seconds=self.options.max_seconds / 2)
        for member in members:
            if hurried.out_of_time() and member is not members[0]:
                member.rejected = _OUT_OF_TIME
                continue
            trial = Member(member.name, member.spec)
            trial.estimate(holdout.training, hurried)
            if trial.rejected is None and (forecasts := holdout.forecasts(trial)) is not None:
                self.forecasts[member.name] = forecasts
        scored = [member for member in members if member.name in self.forecasts]
        if not scored:
            return
        self.holdout = holdout
        holdout.weigh(scored, list(self.forecasts.values()), self.traits.often_zero)
        for member in members:
            if member.name not in self.forecasts and member.rejected is None:
                member.rejected = "It could not be fitted without the held-out rows, or could not forecast them."

    def _settle_exact_fits(self) -> None:
        """A model that leaves no error is the answer if it had values to spare, and worthless otherwise."""
        for member in self.members:
            if member.fitted[1].log_likelihood is not None:
                continue
            if member.spare_values < _SPARE_VALUES_FOR_EXACT:
                member.rejected = "It has too many parameters for so few values."
                continue
            for other in self.members:
                other.rejected = None if other is member else "Another model fits the data exactly."
            self.reasons.append(f"One model ({member.name}) fits the data exactly.")
            self.exact, self.holdout = True, None
            return

    def _drop_poor_fits(self) -> None:
        """One-step fit says little about far forecasts, unless the gap is gross. The best alone may be overfitted."""
        losses = [member.loss for member in self.members]
        for member, loss in zip(self.members, losses, strict=True):
            if loss > sorted(losses)[1] + math.log(2):
                member.rejected = "Its one-step errors are over twice those of the two best models."

    def _fall_back(self) -> None:
        last = Member("last value", recipes.LAST_VALUE)
        self.options, self.holdout = replace(self.options, burn=0), None
        last.estimate(self.data, self.options)
        if last.rejected:
            raise DataError(last.rejected, self.data.path)
        self.tried.append(last)
        self.warnings.append(Notice("simplified", "No richer model suits these data, so the last value is carried on."))

    def _warn(self, options: FitOptions) -> None:
        if self.traits.count < recipes.FEWEST_FOR_ALL:
            message = (
                f"With only {self.traits.count} of the {recipes.FEWEST_FOR_ALL} values that the usual models need, "
            )
            self.warnings.append(Notice("short_series", message + "simpler ones are used. Treat intervals as rough."))
        if self.ran_out_of_time:
            message = "Time ran out, so the slower models were left out. Raise fit.max_seconds to have them all."
            self.warnings.append(Notice("simplified", message))
        if options.outliers is None and not self.traits.often_zero and not self.exact:
            sizes = np.abs(self.members[0].fitted[1].standardized[:, 0])
            usual = np.nanquantile(sizes, 0.9) / 1.645 if np.isfinite(sizes).sum() >= 20 else 0.0
            if usual and np.nanmax(sizes) > _WILD_SCORE * usual:
                message = (
                    "Some values are far from their predictions, and were used as they are. "
                    'If they are faults, send "outliers": {} to skip them.'
                )
                self.warnings.append(Notice("possible_outliers", message))


def _has_clear_effect(member: Member) -> bool:
    coefficients = [value for key, value in member.fitted[0].parameters.items() if key.startswith("coefficients.")]
    return any(abs(each.value) > _CLEAR_EFFECT * (each.standard_error or 0.0) for each in coefficients)
