"""The series and models that the benchmarks share."""

import csv
from importlib import import_module

import numpy as np
from scipy import signal


def structural(*components):
    return {"type": "structural", "components": list(components)}


def local_level(level=None, noise=None):
    return structural({"type": "trend", "level_variance": level}, {"type": "noise", "variance": noise})


def ar_plus_noise(ar=None, variance=None, noise=None):
    return structural(
        {"type": "arma", "order": [1, 0], "ar": [ar], "variance": variance}, {"type": "noise", "variance": noise}
    )


def trend_and_season(level=None, slope=None, season=None, noise=None):
    return structural(
        {"type": "trend", "kind": "linear", "level_variance": level, "slope_variance": slope},
        {"type": "seasonal", "period": 12, "variance": season},
        {"type": "noise", "variance": noise},
    )


def two_seasons(level=None, day=None, week=None, noise=None):
    return structural(
        {"type": "trend", "level_variance": level},
        {"type": "harmonic", "name": "day", "period": 48, "harmonics": 8, "variance": day},
        {"type": "harmonic", "name": "week", "period": 336, "harmonics": 6, "variance": week},
        {"type": "noise", "variance": noise},
    )


# The same models, as arguments of statsmodels' UnobservedComponents.
LOCAL_LEVEL = {"level": "llevel"}
AR_PLUS_NOISE = {"irregular": True, "autoregressive": 1}
TREND_AND_SEASON = {"level": "lltrend", "seasonal": 12}
TWO_SEASONS = {"level": "llevel", "freq_seasonal": [{"period": 48, "harmonics": 8}, {"period": 336, "harmonics": 6}]}


def walk_with_noise(rows):
    rng = np.random.default_rng(1)
    return np.cumsum(0.3 * rng.normal(size=rows)) + rng.normal(size=rows)


def ar_with_noise(rows):
    rng = np.random.default_rng(2)
    return signal.lfilter([1], [1, -0.9], rng.normal(size=rows)) + np.sqrt(2) * rng.normal(size=rows)


def _column(path, name, delimiter):
    with path.open() as file:
        return np.array([float(row[name]) for row in csv.DictReader(file, delimiter=delimiter)])


def co2(folder):
    """A label and 718 months from Mauna Loa, or a simulated stand-in when the folder lacks them."""
    if (folder / "mauna_loa.txt").exists():
        return "CO2", _column(folder / "mauna_loa.txt", "co2", " ")[:718]
    t = np.arange(718)
    return "simulated CO2", 315 + 0.06 * t + 1e-4 * t**2 + 3 * np.sin(np.pi * t / 6) + 0.3 * walk_with_noise(718)


def electricity(folder):
    if (folder / "electricity.csv").exists():
        return "electricity", _column(folder / "electricity.csv", "demand", ",")
    t = np.arange(4032)
    return "simulated demand", 3e4 + 6e3 * np.sin(np.pi * t / 24) + 2e3 * np.sin(
        np.pi * t / 168
    ) + 300 * walk_with_noise(4032)


def _data_set(name):
    """One of those that come with statsmodels."""
    return import_module(f"statsmodels.datasets.{name}").load_pandas().data


def nile():
    return _data_set("nile")["volume"].to_numpy()


def sunspots():
    return _data_set("sunspots")["SUNACTIVITY"].to_numpy()


def sea_temperatures():
    """Twenty years of months in the eastern Pacific (NOAA): a fixed season, and no drift in the slope."""
    return _data_set("elnino").to_numpy()[-20:, 1:].ravel()


def equipment():
    """Monthly orders of electrical equipment in the euro area (Eurostat)."""
    return _data_set("elec_equip").iloc[:, 0].to_numpy()


def economy():
    return _data_set("macrodata")
