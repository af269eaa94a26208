"""`state_space`: the user's own matrices, whose entries are numbers or expressions."""

from core.linear.family import linear_family
from core.models.state_space.definition import define

FAMILY = linear_family(define, several=True)
