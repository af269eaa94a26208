"""Starting the service."""

import os
import socket
import subprocess
import sys

import pytest

from service.cli import main
from service.server import warn_if_exposed
from service.settings import Settings, misspelt_variables
from service.workers import host
from tests.faulty.probe import UNWARMED
from tests.servers import serving


def statecast(*arguments, **environment):
    command = [sys.executable, "-m", "service", *arguments]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=120)


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = statecast("serve", "--port", str(taken.getsockname()[1]))
    assert outcome.returncode == 1
    assert "Try another --host or --port" in outcome.stderr


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("MAX_ROWS", "lots"),
        ("API_KEYS", " , "),
        ("DATABASE_URL", "mysql://u:secret@h/d"),
        ("DATABASE_URL", "sqlite://"),
        ("DATABASE_URL", "postgresql://u:secret/d"),
        ("ROOT_PATH", "https://secret/sc"),
        ("TRUSTED_PROXIES", "secret"),
    ],
)
def test_a_bad_setting_is_named_and_not_echoed(name, value, monkeypatch, capsys):
    monkeypatch.setenv(f"STATECAST_{name}", value)
    monkeypatch.setattr("service.server.serve", lambda settings: 0)
    assert main(["serve"]) == 2
    said = capsys.readouterr().err
    assert said.startswith(f"statecast: STATECAST_{name}: ")
    assert "secret" not in said


def test_a_misspelt_variable_is_noticed_and_those_of_kubernetes_are_not(monkeypatch):
    kubernetes = {"PORT": "tcp://127.0.0.1:80", "SERVICE_HOST": "127.0.0.1", "SERVICE_PORT": "80", "PORT_80_TCP": "x"}
    for name, value in {"API_KEY": "k", "TIMEOUT": "5", **kubernetes}.items():
        monkeypatch.setenv(f"STATECAST_{name}", value)
    assert Settings().port == 8000
    assert sorted(misspelt_variables().values()) == ["STATECAST_API_KEYS", "STATECAST_TIMEOUT_SECONDS"]


def test_only_a_start_that_lacks_a_kernel_compiles(server, tmp_path):
    """A kernel of the test's own stands in for a first start, which would take a minute."""
    (tmp_path / "fresh.py").write_text(
        "from core.arrays import FLOAT, kernel\n\n@kernel(FLOAT)\ndef run(x): return x\n"
    )
    (tmp_path / "sitecustomize.py").write_text(
        "from dataclasses import replace\nfrom service.operations import OPERATIONS\n"
        "OPERATIONS['fresh'] = replace(OPERATIONS['fit'], run='fresh:run')\n"
    )
    for mentions in (1, 0):
        with serving(tmp_path, environment={"PYTHONPATH": str(tmp_path)}, workers=2) as running:
            assert running.log().count("compiling") == mentions


def test_a_database_that_is_down_does_not_stop_the_start(tmp_path):
    (tmp_path / "file").touch()
    with serving(tmp_path, environment=UNWARMED, database_url=f"sqlite:///{tmp_path}/file/jobs.db") as running:
        assert running.client.get("/v1/jobs").status_code == 503
        (tmp_path / "file").unlink()
        assert running.client.get("/v1/jobs").status_code == 200


@pytest.mark.parametrize(
    ("address", "keys", "warns"), [("0.0.0.0", (), True), ("0.0.0.0", ("k",), False), ("127.0.0.1", (), False)]
)
def test_listening_beyond_loopback_with_no_key_warns(caplog, address, keys, warns):
    warn_if_exposed(address, Settings(api_keys=keys))
    assert ("no API key" in caplog.text) == warns


@pytest.mark.parametrize(
    ("files", "cpus"),
    [
        ({"cpu.max": "max 100000"}, float("inf")),
        ({"cpu.max": "150000 100000"}, 1.5),
        ({"pods/cpu.max": "200000 100000", "pods/mine/cpu.max": "400000 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 0.5),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, float("inf")),
    ],
)
def test_cgroup_quotas_limit_the_cpus(tmp_path, files, cpus):
    for name, text in {**files, "membership": "0::/pods/mine\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert host.cpu_quota(tmp_path, tmp_path / "membership") == cpus


def test_the_api_process_never_loads_the_numerics():
    code = "import sys; from service import app, server; app.create_app(); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
