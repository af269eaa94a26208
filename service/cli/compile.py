"""Compile the numerical kernels now, so that the first start need not. For building images."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    pass


def run(arguments: argparse.Namespace) -> int:
    import asyncio

    from service.workers.compiling import compile_kernels

    return 0 if asyncio.run(compile_kernels()) else 1
