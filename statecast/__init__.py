"""The Python client of a Statecast service. It imports neither `service` nor `core`, names that a user may have too."""

from statecast.asynchronous import AsyncClient
from statecast.blocking import Client
from statecast.errors import ServiceError
from statecast.frames import to_frame
from statecast.hierarchies import hierarchy_items

__all__ = ["AsyncClient", "Client", "ServiceError", "hierarchy_items", "to_frame"]
