"""The paper's swarm, flown on a model of the results so far."""

from mrbh_asktell.strategies.guided.strategy import Guided

__all__ = ["Guided"]
