"""Runnable requests for the reference page. The figures are made up."""

from typing import Any

_READINGS = [20.1, 20.4, 20.2, None, 20.9, 21.3, 21.0, 35.0, 21.6, 21.4, 22.0, 21.8]
_QUARTERS = [52, 61, 75, 58, 55, 66, 79, 60, 60, 69, 85, 66, 63, 74, 88, 68, 68, 77, 95, 73]
_LOCAL_LEVEL = {"type": "structural", "components": [{"type": "trend"}, {"type": "noise"}]}
_TREND_AND_SEASON = {
    "type": "structural",
    "components": [{"type": "trend", "kind": "linear"}, {"type": "seasonal", "period": 4}, {"type": "noise"}],
}
_KNOWN_LEVEL = {
    "type": "structural",
    "components": [{"type": "trend", "level_variance": 0.06}, {"type": "noise", "variance": 0.03}],
}

FILTER: list[Any] = [
    {"series": _READINGS, "model": _KNOWN_LEVEL, "outliers": {"threshold": 6}},
    {
        "series": {"values": [0.0, 1.1, 1.9, 4.2, 5.0, 8.1], "time": [0, 1, 2, 4, 5, 8], "spacing": "irregular"},
        "model": {
            "type": "state_space",
            "states": ["position", "velocity"],
            "transition": [[1, "dt"], [0, 1]],
            "observation": [[1, 0]],
            "process_covariance": [["q*dt^3/3", "q*dt^2/2"], ["q*dt^2/2", "q*dt"]],
            "observation_covariance": 0.01,
            "parameters": {"q": 0.001},
        },
    },
]
SMOOTH: list[Any] = [
    {"series": {"values": _QUARTERS, "start": "2020-Q1", "frequency": "P3M"}, "model": _TREND_AND_SEASON},
]
FIT: list[Any] = [
    {"series": _READINGS, "model": _LOCAL_LEVEL, "outliers": {"threshold": 6}},
    {
        "series": {
            "values": {
                "inside": [10.2, 10.9, 11.1, 12.3, 12.0, 12.9, None, 14.1, 13.6, 14.4],
                "outside": [9.1, 10.8, 9.9, 11.0, 11.9, 11.4, 12.8, 12.6, 13.3, 13.1],
            }
        },
        "model": {
            "type": "state_space",
            "series": ["inside", "outside"],
            "states": ["temperature"],
            "transition": [[1]],
            "observation": [[1], [1]],
            "observation_intercept": [0, "offset"],
            "process_covariance": "q",
            "observation_covariance": "r",
            "parameters": {"q": {"lower": 0}, "r": {"lower": 0}, "offset": {}},
        },
    },
]
FORECAST: list[Any] = [
    {"series": {"values": _QUARTERS, "start": "2020-Q1", "frequency": "P3M"}, "horizon": 4},
    {"series": _QUARTERS, "model": _TREND_AND_SEASON, "horizon": 4, "levels": [50, 95], "totals": [[1, 4]]},
]
UPDATE: list[Any] = [
    {
        "checkpoint": {
            "version": 1,
            "model": _KNOWN_LEVEL,
            "position": {"names": ["y"], "rows": 12},
            "state": {"mean": [21.81], "covariance": [[0.022]], "inputs": {}, "outliers_in_a_row": [0]},
        },
        "series": [22.1],
        "horizon": 2,
        "outliers": {"threshold": 6},
    }
]
