"""Several series, each with a model of its own and independent of the others."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from core.data import Data
from core.distributions import Distribution
from core.effects.spec import Estimate
from core.errors import Notice, quoted, relocated
from core.model import Fit, Model
from core.options import RunOptions
from core.results import ModelState, Parameter, Paths, Run, SavedState, Section

States = Mapping[str, ModelState]


def within(name: str) -> AbstractContextManager[None]:
    return relocated(("model",), ("model", "by_series", name))


def _named(name: str, notices: Sequence[Notice]) -> list[Notice]:
    return [Notice(notice.code, f"Series {quoted(name)}: {notice.message}") for notice in notices]


def _merged(sections: Mapping[str, Section]) -> Section:
    series = {name: each for section in sections.values() for name, each in (section.series or {}).items()}
    components = {
        f"{name}.{part}": each
        for name, section in sections.items()
        for part, each in (section.components or {}).items()
    }
    return Section(series or None, components=components or None)


def _by_series(parameters: Mapping[str, Mapping[str, Parameter]]) -> dict[str, Parameter]:
    return {f"by_series.{name}.{key}": value for name, own in parameters.items() for key, value in own.items()}


class Separate(Model):
    instead = "Inspect each series' members one at a time."

    def __init__(self, models: Mapping[str, Model]) -> None:
        self.models, self.series_names = models, tuple(models)
        self.spec = {"type": "ensemble", "by_series": {name: model.spec for name, model in models.items()}}
        self.inputs = tuple(dict.fromkeys(name for model in models.values() for name in model.inputs))
        self.uses_time_step = all(model.uses_time_step for model in models.values())
        self.outputs = frozenset.intersection(*(model.outputs for model in models.values()))
        self.component_names = tuple(f"{name}.{part}" for name in models for part in models[name].component_names)
        self.nested = tuple(models.values())

    def effects(self) -> list[Estimate]:
        return [replace(each, series=name) for name, model in self.models.items() for each in model.effects()]

    def run(self, data: Data, options: RunOptions, state: States | None = None) -> Run:
        runs = []
        for name, model, part, rows in self._each(state, data):
            with within(name):
                runs.append(model.run(rows, options, part))
        likelihoods = [run.log_likelihood for run in runs if run.log_likelihood is not None]
        outliers = [replace(outlier, series=i) for i, run in enumerate(runs) for outlier in run.outliers]
        named = dict(zip(self.models, runs, strict=True))
        return Run(
            {name: run.state for name, run in named.items()},
            sum(likelihoods) if len(likelihoods) == len(runs) else None,
            np.hstack([run.counted for run in runs]),
            sum(run.diffuse for run in runs),
            np.hstack([run.errors for run in runs]),
            np.hstack([run.standardized for run in runs]),
            {part: _merged({name: run.sections[part] for name, run in named.items()}) for part in runs[0].sections},
            outliers=tuple(sorted(outliers, key=lambda outlier: outlier.row)),
            warnings=tuple(notice for name, run in named.items() for notice in _named(name, run.warnings)),
            changes=tuple(replace(change, series=name) for name, run in named.items() for change in run.changes),
        )

    def forecast(self, state: States, future: Data, parts: frozenset[str]) -> Section:
        sections = {}
        for name, model, part, rows in self._each(state, future):
            with within(name):
                sections[name] = model.forecast(part, rows, parts)
        return _merged(sections)

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: States | None = None, latent: bool = False
    ) -> Paths:
        drawn = [model.simulate(own, rng, paths, part).series for _, model, part, own in self._each(state, rows)]
        return Paths(np.concatenate(drawn, axis=2))

    def totals(self, state: States, future: Data, spans: Sequence[tuple[int, int]]) -> dict[str, Distribution]:
        return {name: model.totals(part, rows, spans)[name] for name, model, part, rows in self._each(state, future)}

    def parameters(self, state: States) -> dict[str, Parameter]:
        return _by_series({name: model.parameters(state[name]) for name, model in self.models.items()})

    def save_state(self, state: States) -> SavedState:
        return {"by_series": {name: model.save_state(state[name]) for name, model in self.models.items()}}

    def load_state(self, saved: SavedState) -> States:
        return {name: model.load_state(saved["by_series"][name]) for name, model in self.models.items()}

    def _each(self, state: States | None, data: Data) -> Iterator[tuple[str, Model, ModelState, Data]]:
        for name, model in self.models.items():
            yield name, model, None if state is None else state[name], data.select([name])


def joined(fits: Mapping[str, Fit]) -> Fit:
    """One fit from those of each series."""
    candidates = [{"series": name, **entry} for name, fit in fits.items() for entry in fit.extras.get("candidates", ())]
    return Fit(
        Separate({name: fit.model for name, fit in fits.items()}),
        _by_series({name: fit.parameters for name, fit in fits.items()}),
        sum(fit.free_parameters for fit in fits.values()),
        all(fit.converged for fit in fits.values()),
        sum(fit.iterations for fit in fits.values()),
        tuple(notice for name, fit in fits.items() for notice in _named(name, fit.warnings)),
        {"candidates": candidates} if candidates else {},
    )
