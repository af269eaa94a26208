"""With this folder on PYTHONPATH, every process of the service has the operation "probe"."""

from service.operations import OPERATIONS
from service.operations.base import Operation
from tests.faulty.probe import ProbeRequest, ProbeResponse

OPERATIONS["probe"] = Operation("Misbehave on request", ProbeRequest, ProbeResponse, "tests.faulty.probe:run")
