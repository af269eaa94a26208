"""Compiling the kernels, and a cache that is damaged or cannot be written."""

import asyncio
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from service.cli import main
from service.workers import compiling, host
from tests.servers import ROOT

KERNELS = """
from core.arrays import FLOAT, kernel
from core.kalman.linking import linked

@kernel(FLOAT)
def double(x): return 2 * x

_double = linked(double)

@kernel(FLOAT, links=True)
def run(x): return _double(x) + 1
"""


def test_compiling_on_several_cpus_leaves_no_kernel_out(tmp_path, monkeypatch):
    """Kernels of the test's own stand in for the real ones, which would take a minute."""
    (tmp_path / "fresh.py").write_text(KERNELS)
    (tmp_path / "sitecustomize.py").write_text(
        "import sys, types\n"
        "warmup = sys.modules['service.workers.warmup'] = types.ModuleType('warmup')\n"
        "warmup.import_numerics = lambda: __import__('fresh')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(compiling, "usable_cpus", lambda: 2)
    assert asyncio.run(compiling.compile_kernels())
    assert {path.name.partition("-")[0] for path in tmp_path.rglob("*.nbc")} == {"fresh.double", "fresh.run"}


def test_damaged_cache_files_are_rebuilt(tmp_path):
    damages = [(suffix, share) for suffix in ("nbi", "nbc") for share in (0, 0.5)]
    (tmp_path / "fresh.py").write_text(
        "from core.arrays import FLOAT, kernel\n"
        + "".join(f"@kernel(FLOAT)\ndef add{number}(x): return x + {number}\n" for number in range(4))
        + "print([(add(1.0), len(add.stats.cache_hits)) for add in (add0, add1, add2, add3)])"
    )

    def values_and_hits():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
        return subprocess.check_output([sys.executable, tmp_path / "fresh.py"], env=environment, text=True).strip()

    values_and_hits()
    for number, (suffix, share) in enumerate(damages):
        (path,) = tmp_path.rglob(f"fresh.add{number}-*.{suffix}")
        os.truncate(path, int(share * path.stat().st_size))
    for hits in (0, 1):
        assert values_and_hits() == str([(1.0 + number, hits) for number in range(4)])


@pytest.fixture
def blocked(tmp_path, monkeypatch):
    """The code and the user's cache are under a file, where not even root can make anything."""
    path = tmp_path / "file"
    path.touch()
    monkeypatch.setattr("core.__file__", str(path / "__init__.py"))
    monkeypatch.setattr(host, "user_cache_path", lambda name: path / "cache")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return path


def test_a_read_only_install_caches_kernels_in_a_private_folder(blocked, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = Path(host.child_environment()["NUMBA_CACHE_DIR"])
    assert (folder.parent, folder.stat().st_mode & 0o777) == (tmp_path, 0o700)
    assert host.child_environment()["NUMBA_CACHE_DIR"] == str(folder)
    monkeypatch.setattr(host, "user_cache_path", lambda name: tmp_path / "cache")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(blocked))
    assert host.child_environment()["NUMBA_CACHE_DIR"] == str(tmp_path / "cache")


@pytest.mark.parametrize("command", [["serve", "--port", "0"], ["compile"], ["forecast", __file__, "--horizon", "1"]])
def test_with_nowhere_to_write_the_command_says_what_to_set(blocked, monkeypatch, capsys, command):
    monkeypatch.setattr(tempfile, "tempdir", str(blocked))
    monkeypatch.setattr("service.server.configure_logging", lambda settings: None)
    assert main(command) == 1
    assert capsys.readouterr().err.endswith("Set NUMBA_CACHE_DIR to a writable folder.\n")
