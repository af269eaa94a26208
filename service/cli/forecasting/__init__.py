"""The parts of `statecast forecast`."""

from typing import Any

Json = dict[str, Any]
