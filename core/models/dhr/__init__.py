"""`dhr`: dynamic harmonic regression (Young, Pedregal and Tych, 1999)."""

from core.models.dhr.estimation import FAMILY

__all__ = ["FAMILY"]
