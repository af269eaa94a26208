"""The Python client of a Statecast service."""

from service.client import AsyncClient, Client, ServiceError, to_frame

__all__ = ["AsyncClient", "Client", "ServiceError", "to_frame"]
