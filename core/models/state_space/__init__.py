"""`state_space`: the user's own matrices, whose entries are numbers or expressions."""

from core.linear.family import linear_family
from core.models.state_space.definition import define
from core.models.state_space.spec import StateSpaceSpec

FAMILY = linear_family(StateSpaceSpec, define, several=True)
