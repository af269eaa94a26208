"""What workers need of the operating system: a CPU count, an environment, and death with their parent."""

import ctypes
import math
import os
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

import core
from service.problems import CannotStart

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_PR_SET_PDEATHSIG = 1


def usable_cpus() -> int:
    """The CPUs that this process may use, by its affinity and its cgroup's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min(count, cpu_quota())))


def cpu_quota(root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> float:
    """The tightest quota, in CPUs, of this process's cgroup and those above it."""
    groups = [Path(line.split(":", 2)[-1].lstrip("/")) for line in _words(membership)]
    quotas = [math.inf]
    for group in {Path(), *groups, *(parent for own in groups for parent in own.parents)}:
        old = root / "cpu" / group
        pair = _words(root / group / "cpu.max") or _words(old / "cpu.cfs_quota_us") + _words(old / "cpu.cfs_period_us")
        if len(pair) == 2 and pair[0].isdigit():
            quotas.append(int(pair[0]) / int(pair[1]))
    return min(quotas)


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def child_command(module: str, *arguments: str) -> list[str]:
    # -P: a folder named "core" or "service" in the working directory must not shadow ours.
    return [sys.executable, "-P", "-m", module, str(os.getpid()), *arguments]


def child_environment() -> dict[str, str]:
    """This process's environment, less the service's settings, for one BLAS thread and a writable kernel cache."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("STATECAST_")}
    environment |= cache_variables()
    return (
        environment | dict.fromkeys(_ONE_THREAD, "1") | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    )


def cache_variables() -> dict[str, str]:
    """What Numba must find in the environment to use `cache_folder`."""
    folder = cache_folder()
    return {} if folder == _usual_cache_folder() else {"NUMBA_CACHE_DIR": str(folder)}


def cache_folder() -> Path:
    """Where compiled kernels can be written. Numba will not even read a cache that it cannot write."""
    if _writable(folder := _usual_cache_folder()) or _writable(folder := user_cache_path("statecast")):
        return folder
    try:
        # Numba unpickles its cache, so a folder in a shared place must be ours alone.
        folder = Path(tempfile.gettempdir()) / f"statecast-kernels-{os.getuid()}"
        if _writable(folder) and folder.lstat().st_uid == os.getuid() and not folder.lstat().st_mode & 0o077:
            return folder
        return Path(tempfile.mkdtemp(prefix="statecast-kernels-"))
    except OSError:
        raise CannotStart(
            "no folder can be written, and the compiled kernels need one. Set NUMBA_CACHE_DIR to a writable folder"
        ) from None


def _usual_cache_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or Path(core.__file__).parent / "__pycache__")


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700 if folder.name != "__pycache__" else 0o777, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def bind_to_parent(parent: int) -> None:
    """Die when `parent` does, even inside a kernel, but leave Ctrl+C and its draining to it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(AttributeError, OSError):
        os.setpgid(0, 0)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(OSError):  # when memory runs out, lose a worker and not the service
            Path("/proc/self/oom_score_adj").write_text("1000")
        if os.getppid() != parent:
            os._exit(1)
    elif os.name == "posix":
        threading.Thread(target=_watch_parent, args=(parent,), daemon=True).start()


def _watch_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
