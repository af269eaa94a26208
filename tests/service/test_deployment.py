"""What can be checked of the deployment files without a Docker engine."""

import json
import re
import subprocess
import sys

import yaml

from service.settings import Settings
from tests.servers import ROOT, free_port


def test_the_manual_lists_every_setting_with_its_default():
    listed = dict(re.findall(r"^\| `STATECAST_(\w+)` \| (.+?) \|", (ROOT / "docs/deployment.md").read_text(), re.M))
    assert set(listed) == {name.upper() for name in Settings.model_fields}
    for name, field in Settings.model_fields.items():
        if field.default:
            assert listed[name.upper()] == f"`{str(field.default).removesuffix('.0')}`"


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
