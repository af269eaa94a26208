"""Another name for `statecast`, the client, and for each of its modules."""

import sys

from statecast import AsyncClient, Client, ServiceError, to_frame

__all__ = ["AsyncClient", "Client", "ServiceError", "to_frame"]

for _name in ("asynchronous", "blocking", "encoding", "errors", "exchange", "frames", "routes"):
    globals()[_name] = sys.modules[f"{__name__}.{_name}"] = sys.modules[f"statecast.{_name}"]
