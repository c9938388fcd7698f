"""El-Saadawi's genetic algorithm, and the estimates by which it saves load flows."""

from .algorithm import NullspaceGA

__all__ = ["NullspaceGA"]
