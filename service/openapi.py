"""`python -m service.openapi FOLDER` writes the OpenAPI document there, with the example requests."""

import json
import sys
from pathlib import Path
from typing import Any

from fastapi import FastAPI

from service.app import create_app
from service.routes.document import document_of, examples


def files(app: FastAPI) -> dict[str, str]:
    """The text of every file in the openapi folder, by its path there."""
    texts = {"openapi.json": json.dumps(document_of(app), indent=1, ensure_ascii=False) + "\n"}
    for name, bodies in examples().items():
        texts |= {f"examples/{name}-{title}.json": _field_a_line(body) for title, body in bodies.items()}
    return texts


def _field_a_line(body: dict[str, Any]) -> str:
    return "{\n" + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in body.items()) + "\n}\n"


def _write(folder: Path) -> None:
    (folder / "examples").mkdir(parents=True, exist_ok=True)
    for stale in (folder / "examples").glob("*.json"):
        stale.unlink()
    for name, text in files(create_app()).items():
        (folder / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    _write(Path(sys.argv[1]))
