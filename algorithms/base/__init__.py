"""What our algorithms build on: a population in arrays, its budget and its start."""

from .algorithm import ArrayAlgorithm, PopulationSettings

__all__ = ["ArrayAlgorithm", "PopulationSettings"]
