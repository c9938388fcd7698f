"""The papers' k / k_max: how far a run has come, in generations after the first population."""

from pymoo.core.algorithm import Algorithm

from ..base.budget import progress, read_budget


def elapsed(algorithm: Algorithm) -> float:
    """From 0 to 1. Under a limit on generations the last one has 1; other limits go by the share that is spent."""
    after_first = max(read_budget(algorithm.termination).generations - 1, 1)
    return min(max(progress(algorithm), ((algorithm.n_gen or 1) - 1) / after_first), 1.0)
