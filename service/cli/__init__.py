"""The `statecast` command.

A subcommand is a module here with `configure(parser)` and `run(arguments) -> int`. It imports what is slow
inside `run`, so that `--help` and the other subcommands stay quick.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

from service.problems import CannotStart

__all__ = ["main"]

_SUBCOMMANDS = {
    "serve": "run the HTTP service",
    "forecast": "forecast the series in a file",
    "compile": "compile the numerical kernels ahead of the first start",
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="statecast", description="State-space forecasting as a REST service.")
    parser.add_argument("--version", action="version", version=f"statecast {version('statecast')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _SUBCOMMANDS.items():
        module = import_module(f"{__name__}.{name}")
        subparser = subparsers.add_parser(name, help=summary, description=module.__doc__)
        module.configure(subparser)
        subparser.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    try:
        return arguments.run(arguments)
    except CannotStart as error:
        print(f"statecast: {error}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
