"""The decomposed genetic algorithm of Mahdad et al., and its partitions of the generators."""

from .algorithm import DecomposedGA, DecomposedGASettings
from .partitions import Part

__all__ = ["DecomposedGA", "DecomposedGASettings", "Part"]  # checkpoints name all three under this module
