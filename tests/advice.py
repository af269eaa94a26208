"""Every message in the source that names an option, with X for what is filled in."""

import ast
import re

from tests.servers import ROOT

OPTION = re.compile(r"`([^`=]+)(?:=([^`]+))?`")
# What a file's forecast runs through
_FOLDERS = ("core", "service/series", "service/timeaxis", "service/tables")


def _texts(node):
    match node:
        case ast.Expr(ast.Constant()):  # A docstring
            return
        case ast.Constant(str(text)):
            yield text
        case ast.JoinedStr(parts):
            yield "".join(part.value if isinstance(part, ast.Constant) else "X" for part in parts)
            yield from (text for part in parts if not isinstance(part, ast.Constant) for text in _texts(part))
        case _:
            yield from (text for child in ast.iter_child_nodes(node) for text in _texts(child))


def messages():
    """Some are only the advice that another message ends with, so all get a fault to begin with."""
    files = [file for folder in _FOLDERS for file in sorted((ROOT / folder).rglob("*.py"))]
    texts = [text for file in files for text in _texts(ast.parse(file.read_text()))]
    named = [text.lstrip(". ") for text in texts if OPTION.search(text) or re.search(r"/v1/|fit\.max_", text)]
    return [f"A fault. {'' if text[0].isupper() else 'It '}{text}" for text in named if "`X" not in text]
