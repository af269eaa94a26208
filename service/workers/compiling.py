"""Filling the kernel cache, on a first start or when an image is built."""

import asyncio
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from service.workers.host import bind_to_parent, cache_folder, child_command, child_environment, usable_cpus

_MOST_PROCESSES = 4


async def compile_kernels() -> bool:
    """Several processes take a module each at a time. Then a lone one compiles what is left, or shows why it fails."""
    environment = child_environment()
    if (count := min(usable_cpus(), _MOST_PROCESSES)) > 1:
        with suppress(OSError), tempfile.TemporaryDirectory(dir=cache_folder()) as claims:
            await asyncio.gather(*(_child(environment, claims, stderr=subprocess.DEVNULL) for _ in range(count)))
    return await _child(environment) == 0


async def _child(environment: dict[str, str], *arguments: str, stderr: int | None = None) -> int:
    command = child_command("service.workers.compiling", *arguments)
    process = await asyncio.create_subprocess_exec(*command, env=environment, stderr=stderr)
    try:
        return await process.wait()
    finally:
        with suppress(ProcessLookupError):
            process.kill()


def _compile_only_claimed_modules(claims: Path) -> None:
    """The first process to reach a module claims it. The others leave its kernels as plain functions."""
    from core import arrays

    kernel, mine = arrays.kernel, set()

    def claiming_kernel(*arguments: Any, **options: Any) -> Callable[[Any], Any]:
        def decorate(function: Any) -> Any:
            if options.get("links"):  # it needs other modules' kernels, so it waits for the last process
                return function
            with suppress(FileExistsError):
                (claims / function.__module__).mkdir()
                mine.add(function.__module__)
            return kernel(*arguments, **options)(function) if function.__module__ in mine else function

        return decorate

    arrays.kernel = claiming_kernel


def _main(parent: str, claims: str | None = None) -> None:
    bind_to_parent(int(parent))
    if claims:
        _compile_only_claimed_modules(Path(claims))
    from service.workers.warmup import import_numerics

    import_numerics()


if __name__ == "__main__":
    _main(*sys.argv[1:])
