"""Filling the kernel cache, on a first start or when an image is built."""

import asyncio
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from service.workers.host import bind_to_parent, child_command, child_environment, usable_cpus

_MOST_PROCESSES = 4


async def compile_kernels() -> bool:
    """Compile in several processes, a module each at a time. If any fails, a lone one tries again and shows why."""
    if (count := min(usable_cpus(), _MOST_PROCESSES)) > 1:
        with tempfile.TemporaryDirectory() as claims:
            children = (_child(claims, stderr=asyncio.subprocess.DEVNULL) for _ in range(count))
            if not any(await asyncio.gather(*children)):
                return True
    return await _child() == 0


async def _child(*arguments: str, stderr: int | None = None) -> int:
    command = child_command("service.workers.compiling", *arguments)
    process = await asyncio.create_subprocess_exec(*command, env=child_environment(), stderr=stderr)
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
