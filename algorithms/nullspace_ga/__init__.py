"""El-Saadawi's genetic algorithm, and the estimates by which it saves load flows."""

from .algorithm import NullspaceGA, NullspaceGASettings  # the first release's pickles look for both here

__all__ = ["NullspaceGA", "NullspaceGASettings"]
