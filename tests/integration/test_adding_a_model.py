"""Follows "Adding a model" in docs/architecture.md, in a copy of the source."""

import re
import shutil
import subprocess
import sys

from tests.servers import ROOT

# What the new family must then do, beside keeping the common promises.
USES = """
import numpy as np
import pytest

from service.operations import execute

TRUTH = {"type": "sensor", "step": 0.01, "noise": 1, "ar": [0.5]}


def test_a_sensor_is_drawn_fitted_combined_and_inspected():
    y = execute("simulate", {"model": TRUTH, "length": 3000, "seed": 0})["paths"][0]["series"]["y"]
    ensemble = {"type": "ensemble", "members": [{"model": {"type": "sensor", "transform": "log"}}]}
    (member,) = execute("fit", {"series": np.exp(y), "model": ensemble})["model"]["members"]
    assert member["model"]["ar"] == [pytest.approx(0.5, abs=0.06)]
    assert [root["real"] for root in execute("inspect", {"model": TRUTH})["eigenvalues"]] == [1, 0.5]
"""


def with_additions(text, diff):
    """Each added line goes after the line above it, which must stand once in the text."""
    lines = text.splitlines()
    for line in diff.splitlines():
        if line.startswith(" "):
            assert lines.count(line[1:]) == 1, line
            place = lines.index(line[1:])
        else:
            place += 1
            lines.insert(place, line[1:])
    return "\n".join(lines) + "\n"


def test_the_steps_give_a_family_that_keeps_the_common_promises(tmp_path):
    for folder in ("core", "service", "statecast", "tests", "openapi"):
        shutil.copytree(ROOT / folder, tmp_path / folder)  # with its times, so that compiled kernels stay valid
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "tests" / "test_uses.py").write_text(USES)

    def python(*arguments):
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    steps = (ROOT / "docs" / "architecture.md").read_text().split("## Adding a model")[1].split("\n## ")[0]
    for language, name, block in re.findall(r"```(\w+) ?(\S*)\n(.*?)```", steps, re.S):
        if language == "sh":
            for command in block.splitlines():
                python(*command.split()[1:])
        else:
            path = tmp_path / name
            path.write_text(block if language == "python" else with_additions(path.read_text(), block))
    promises = [f"tests/service/test_{name}.py" for name in ("families", "update", "outliers", "openapi")]
    chosen = "(sensor and not cover) or has_an_example or has_a_stored_checkpoint or files_are_current"
    report = python("-m", "pytest", "-v", "tests/test_uses.py", *promises, "-k", chosen)
    assert len(re.findall(r"sensor.* PASSED", report)) > 10
