"""Evaluations that an algorithm makes beside its generations, shown to all who watch pymoo's evaluator."""

from typing import TYPE_CHECKING, Any

from pymoo.core.algorithm import Algorithm

from opfproblems.arrays import Floats

from .members import Members

if TYPE_CHECKING:
    from opfproblems.problems.core.assessment import Assessment


def assess_for(algorithm: Algorithm, X: Floats, **options: Any) -> "Assessment":
    """`problem.assess(X, **options)`, counted as the algorithm's and seen by the callbacks and the archive."""
    problem = algorithm.problem
    assessment = problem.assess(X, **options)
    algorithm.evaluator.n_eval += len(X)
    if problem.callback is not None or has_audience(algorithm):
        F, G = problem.outputs(assessment)
        if problem.callback is not None:
            problem.callback(X, {"F": F, "G": G, "H": G[:, :0]})
        announce(algorithm, assessment.X, F, G, final=assessment.final)
    return assessment


def has_audience(algorithm: Algorithm) -> bool:
    """Whether somebody wants every evaluated candidate as an `Individual`."""
    return algorithm.evaluator.callback is not None or algorithm.archive is not None


def announce(
    algorithm: Algorithm, X: Floats, F: Floats, G: Floats, H: Floats | None = None, final: bool = True
) -> None:
    """Hand a batch to the evaluator's callback and, unless its points are relaxed ones, to the archive."""
    if not has_audience(algorithm):
        return
    pop = Members.new(X, F[:, 0], G, H).population(F=F)
    if algorithm.evaluator.callback is not None:
        algorithm.evaluator.callback(pop)
    if algorithm.archive is not None and final:
        algorithm.archive = algorithm.archive.add(pop)
