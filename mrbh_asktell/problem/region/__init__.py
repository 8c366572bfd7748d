"""The designs that may be proposed: within bounds, on their grids, inside the known constraints."""

from mrbh_asktell.problem.region.region import Region

__all__ = ["Region"]
