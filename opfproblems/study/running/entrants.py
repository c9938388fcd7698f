"""From what a user names to the problems and algorithms of a study, each under one name."""

import copy
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from pymoo.core.algorithm import Algorithm

from opfproblems.catalogue import list_problems
from opfproblems.describing import settings_of
from opfproblems.errors import InputError
from opfproblems.network import Network
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.loading import get_problem
from opfproblems.registry import ALGORITHMS, get_algorithm
from opfproblems.study.papers.experiments import experiments
from opfproblems.study.storage.fingerprint import fingerprint
from opfproblems.study.storage.records import AlgorithmEntry, ProblemEntry

SETS: dict[str, Callable[[], list[str]]] = {
    "papers": lambda: list(dict.fromkeys(each.problem for each in experiments())),
    "dispatch": lambda: [name for name in list_problems() if name.startswith("dispatch-")],
    "all": list_problems,
}

E = TypeVar("E", ProblemEntry, AlgorithmEntry)


class Entrant(NamedTuple, Generic[E]):
    instance: Any
    entry: E


def members(source: Any) -> list[Any]:
    """The problems of a named set; any other source stands for itself."""
    return SETS[source]() if isinstance(source, str) and source in SETS else [source]


def read_problems(given: Any, objective: Any = None) -> dict[str, Entrant[ProblemEntry]]:
    """Sources of `get_problem`, problems and names of sets: one, a list, or a dict of them by name."""
    is_case = isinstance(given, Mapping) and {"bus", "branch"} <= given.keys()
    found: dict[str, Entrant[ProblemEntry]] = {}
    for name, source in _labelled("problem", [given] if is_case else given):
        for member in members(source) if name is None else [source]:
            problem = _problem(member, objective)
            known, several = problem.pareto_front(), problem.n_obj > 1
            entry = ProblemEntry(
                fingerprint=fingerprint(problem),
                objectives=[each.name for each in problem.objectives],
                best_known=None if known is None or several else float(known[0, 0]),
                lower_bound=getattr(problem, "lower_bound", None),
                reference_front=known.tolist() if several and known is not None else [],
            )
            _enter(found, "problem", name or problem.name(), Entrant(problem, entry))
    return found


def read_algorithms(given: Any) -> dict[str, Entrant[AlgorithmEntry]]:
    """Names for `get_algorithm` and pymoo algorithms: one, a list, or a dict of them by name."""
    found: dict[str, Entrant[AlgorithmEntry]] = {}
    for name, source in _labelled("algorithm", given):
        algorithm = get_algorithm(source) if isinstance(source, str) else source
        if isinstance(algorithm, type) and issubclass(algorithm, Algorithm):
            raise InputError(f"{algorithm.__name__} is a class; give an algorithm, as in {algorithm.__name__}()")
        if not isinstance(algorithm, Algorithm):
            raise InputError(f"an algorithm is a name or a pymoo algorithm, not {type(algorithm).__name__}")
        name = name or (source if isinstance(source, str) else type(algorithm).__name__)
        if algorithm.problem is not None:
            raise InputError(f"{name} is already set up for a problem; give a new algorithm")
        try:
            algorithm = copy.deepcopy(algorithm)
        except Exception as error:
            raise InputError(f"{name} cannot be copied for each run: {error}") from None
        # A built-in algorithm is known by its name and settings, so that a later release can go on with a study.
        built_in = isinstance(source, str) and source in ALGORITHMS
        entry = AlgorithmEntry(
            fingerprint=fingerprint(source if built_in else algorithm), settings=settings_of(algorithm)
        )
        _enter(found, "algorithm", name, Entrant(algorithm, entry))
    return found


def _labelled(kind: str, given: Any) -> list[tuple[str | None, Any]]:
    pairs: list[tuple[str | None, Any]]
    if isinstance(given, Mapping):
        if not all(isinstance(name, str) and name.strip() for name in given):
            raise InputError(f"each {kind}'s name must be text that is not empty")
        pairs = list(given.items())
    elif isinstance(given, Iterable) and not isinstance(given, str | os.PathLike | Network):
        pairs = [(None, source) for source in given]
    else:
        pairs = [(None, given)]
    if not pairs:
        raise InputError(f"a study needs at least one {kind}")
    return pairs


def _problem(source: Any, objective: Any) -> PowerProblem:
    if not isinstance(source, PowerProblem):
        return get_problem(source, objective=objective)
    if objective is not None:
        raise InputError(f"{source.name()} is already built, with its own objective; give `objective` to get_problem")
    return source


def _enter(found: dict[str, Entrant[E]], kind: str, name: str, entrant: Entrant[E]) -> None:
    name = name.encode(errors="backslashreplace").decode()  # a file's name need not be valid Unicode
    if found.setdefault(name, entrant).entry.fingerprint != entrant.entry.fingerprint:
        raise InputError(
            f"two different {kind}s are both called {name!r}; rename one, or in Python give a dict of {kind}s by name"
        )
