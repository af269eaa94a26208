"""The Python client, which users import from `statecast`. It loads neither the numerics nor pandas."""

from service.client.asynchronous import AsyncClient
from service.client.blocking import Client
from service.client.errors import ServiceError
from service.client.frames import to_frame

__all__ = ["AsyncClient", "Client", "ServiceError", "to_frame"]
