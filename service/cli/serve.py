"""Run the HTTP service. Flags override the STATECAST_* environment variables."""

import argparse
import sys


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", help="the address to listen on (default: 127.0.0.1)")
    parser.add_argument("--port", type=int, help="the port to listen on; 0 picks a free one (default: 8000)")
    parser.add_argument("--workers", type=int, help="worker processes (default: one for each usable CPU)")


def run(arguments: argparse.Namespace) -> int:
    from pydantic import ValidationError

    from service.server import serve
    from service.settings import Settings

    flags = {name: value for name in ("host", "port", "workers") if (value := getattr(arguments, name)) is not None}
    try:
        settings = Settings(**flags)
    except ValidationError as invalid:
        for error in invalid.errors():
            name = str(error["loc"][0])
            source = f"--{name}" if name in flags else f"STATECAST_{name.upper()}"
            print(f"statecast: {source}: {error['msg'].removeprefix('Value error, ')}", file=sys.stderr)
        return 2
    return serve(settings)
