"""How much a run may spend and how much it has spent, read from its pymoo termination."""

import math
import time
from typing import NamedTuple

from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import NoTermination, TerminateIfAll, TerminateIfAny, Termination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_time import TimeBasedTermination

# Schedules need an end. A run without a limit goes through them again after this many generations.
HORIZON = 1000


class Budget(NamedTuple):
    """The limits that end a run, whichever comes first; infinite where there is none."""

    evaluations: float = math.inf
    generations: float = math.inf
    seconds: float = math.inf


def read_budget(termination: Termination) -> Budget:
    """The limits of a termination, also of one that combines others."""
    if parts := _parts(termination):
        combine = max if isinstance(termination, TerminateIfAll) else min
        return Budget(*map(combine, zip(*map(read_budget, parts), strict=True)))
    return Budget(*(getattr(termination, name, None) or math.inf for name in ("n_max_evals", "n_max_gen", "max_time")))


def is_plain_budget(termination: Termination) -> bool:
    """Whether only evaluations and time can end the run, so that nobody need look at its generations."""
    if parts := _parts(termination):
        return isinstance(termination, TerminateIfAny) and all(map(is_plain_budget, parts))
    return isinstance(termination, MaximumFunctionCallTermination | TimeBasedTermination | NoTermination)


def _parts(termination: Termination) -> list[Termination]:
    return getattr(termination, "criteria", None) or getattr(termination, "terminations", None) or []


def evaluations_left(algorithm: Algorithm) -> float:
    """A whole number, or infinity."""
    limit = read_budget(algorithm.termination).evaluations
    return max(math.ceil(limit) - algorithm.evaluator.n_eval, 0) if math.isfinite(limit) else math.inf


def progress(algorithm: Algorithm) -> float:
    """The share of its budget that a run has spent before the present generation, from 0 to 1.

    `termination.perc` will not do: under pymoo's default termination it measures stagnation, and also falls.
    """
    budget = read_budget(algorithm.termination)
    generations = (algorithm.n_gen or 1) - 1
    if budget == Budget():
        return generations % HORIZON / HORIZON
    seconds = time.time() - algorithm.start_time if algorithm.start_time else 0.0
    spent = algorithm.evaluator.n_eval / budget.evaluations, generations / budget.generations, seconds / budget.seconds
    return min(max(spent), 1.0)
