"""`state_space`: the user's own matrices, whose entries are numbers or expressions."""

from core.laplace.family import signal_family
from core.models.state_space.definition import define
from core.models.state_space.spec import StateSpaceSpec

FAMILY = signal_family(StateSpaceSpec, define, several=True)
