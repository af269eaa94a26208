"""What can be checked of the deployment files without a Docker engine."""

import hashlib
import json
import re
import subprocess
import sys
import tomllib
from importlib.metadata import requires

import yaml
from packaging.requirements import Requirement

from service.settings import Settings
from tests.servers import ROOT, free_port


def test_the_manual_lists_every_setting_with_its_default():
    listed = dict(re.findall(r"^\| `STATECAST_(\w+)` \| (.+?) \|", (ROOT / "docs/deployment.md").read_text(), re.M))
    assert set(listed) == {name.upper() for name in Settings.model_fields}
    for name, field in Settings.model_fields.items():
        if field.default:
            default = ",".join(field.default) if isinstance(field.default, tuple) else str(field.default)
            assert listed[name.upper()] == f"`{default.removesuffix('.0')}`"


def test_compose_runs_one_service_by_default_and_publishes_only_the_api():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert [name for name, service in services.items() if "profiles" not in service] == ["api"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    cluster = (ROOT / "cluster.env").read_text()
    assert set(re.findall(r"[/@](postgres|scheduler)\b", cluster)) == {"postgres", "scheduler"} <= set(services)
    variables = {name for service in services.values() for name in service.get("environment", {})}
    known = {f"STATECAST_{name.upper()}" for name in Settings.model_fields}
    assert {name for name in variables if name.startswith("STATECAST_")} == known - {"STATECAST_HOST", "STATECAST_PORT"}


def test_the_images_health_check_tells_a_ready_service_from_none(server):
    _, *arguments = json.loads(re.search(r'CMD (\["python".*\])', (ROOT / "Dockerfile").read_text())[1])

    def check(port):
        command = [sys.executable, *arguments]
        return subprocess.run(command, env={"STATECAST_PORT": str(port)}, capture_output=True).returncode

    assert (check(server.port), check(free_port())) == (0, 1)


def dependencies():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    return {requirement.name: requirement for requirement in map(Requirement, listed)}


def test_every_dependency_has_a_lowest_version_for_ci_to_try():
    pins = subprocess.check_output([sys.executable, ROOT / ".ci/lowest"], text=True).split()
    lowest = dict(pin.split("==") for pin in pins)
    assert set(lowest) == {*dependencies(), "distributed", "psycopg"}
    assert all(lowest[name] in requirement.specifier for name, requirement in dependencies().items())


def test_packages_whose_private_parts_are_used_are_bounded():
    assert [name for name in ("numba", "pydantic", "uvicorn") if "99" in dependencies()[name].specifier] == []
    assert "2.13.4" not in dependencies()["pydantic"].specifier


def test_no_dependency_brings_in_ipython():
    needs = [Requirement(line) for name in dependencies() for line in requires(name) or ()]
    assert "ipython" not in {need.name.lower() for need in needs if need.marker is None}


def test_the_chart_library_is_as_its_author_published_it(http):
    """The digests are those of dist/uPlot.iife.min.js and dist/uPlot.min.css in npm's uplot 1.6.31."""
    assert [hashlib.sha256(http.get(f"/assets/uplot.{kind}").content).hexdigest() for kind in ("js", "css")] == [
        "2d27e8ad3d228164525ce213f9dc716f39b4e3aee0cc773fb3491c96cf4921a2",
        "df630c6a8d6f8eeaff264b50f73ce5b114f646ffd9a0bb74f049b0a00135fa04",
    ]
