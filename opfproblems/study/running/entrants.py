"""From what a user names to the problems and algorithms of a study, each under one name."""

import copy
import os
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from opfproblems.describing import call_text, described, settings_of
from opfproblems.errors import InputError
from opfproblems.network import Network
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.loading import get_problem
from opfproblems.registry import ALGORITHMS, as_algorithm, is_adapter, read_entry
from opfproblems.study.storage.fingerprint import fingerprint
from opfproblems.study.storage.records import AlgorithmEntry, ProblemEntry

from .run import refuse_wrapped
from .sets import members

_RENAMING = {"problem": "rename one", "algorithm": "label one, as in small=de(pop_size=20)"}

E = TypeVar("E", ProblemEntry, AlgorithmEntry)


class Entrant(NamedTuple, Generic[E]):
    instance: Any
    entry: E


def read_problems(given: Any, held: Collection[str] = (), **options: Any) -> dict[str, Entrant[ProblemEntry]]:
    """Sources of `get_problem`, problems and names of sets: one, a list, or a dict of them by name.

    `options` are those of `get_problem`, and `held` the problems that the study already has.
    """
    is_case = isinstance(given, Mapping) and (
        {"bus", "branch"} <= given.keys() or type(given).__name__ == "pandapowerNet"
    )
    options = {name: value for name, value in options.items() if value is not None}
    found: dict[str, Entrant[ProblemEntry]] = {}
    for name, source in _labelled("problem", [given] if is_case else given):
        for member in members(source, held) if name is None else [source]:
            problem = _problem(member, options)
            known, several = problem.pareto_front(), problem.n_obj > 1
            entry = ProblemEntry(
                fingerprint=fingerprint(problem),
                objectives=[each.name for each in problem.objectives],
                best_known=None if known is None or several else float(known[0, 0]),
                hours=problem.hours,
                lower_bound=problem.lower_bound,
                reference_front=known.tolist() if several and known is not None else [],
            )
            _enter(found, "problem", name or problem.name(), Entrant(problem, entry))
    return found


def read_algorithms(given: Any) -> dict[str, Entrant[AlgorithmEntry]]:
    """Whatever `get_algorithm` or `as_algorithm` takes: one, a list, or a dict of them by name."""
    found: dict[str, Entrant[AlgorithmEntry]] = {}
    entries = [(label, source, _algorithm(source)) for label, source in _labelled("algorithm", given)]
    own_names = Counter(_own_name(algorithm) for label, source, algorithm in entries if label is None)
    for label, source, algorithm in entries:
        entry = read_entry(source) if isinstance(source, str) else None
        is_shared = own_names[_own_name(algorithm)] > 1
        name = label or (entry.label if entry else _own_name(algorithm, with_settings=is_shared))
        if algorithm.problem is not None:
            raise InputError(f"{name} is already set up for a problem; give a new algorithm")
        try:
            algorithm = copy.deepcopy(algorithm)
        except Exception as error:
            raise InputError(f"{name} cannot be copied for each run: {error}") from None
        # A built-in algorithm is known by its name and settings, so that a later release can go on with a study.
        known_by = entry.name if entry and entry.name in ALGORITHMS and not entry.settings else algorithm
        stored = AlgorithmEntry(fingerprint=fingerprint(known_by), settings=settings_of(algorithm))
        _enter(found, "algorithm", name, Entrant(algorithm, stored))
    return found


def _algorithm(source: Any) -> Algorithm:
    try:
        return as_algorithm(source)
    except InputError as error:
        if isinstance(source, str) and source.endswith(")") and not str(error).startswith(source):
            raise InputError(f"{source}: {error}") from error  # among many entrants, whose setting it is
        raise


def _own_name(algorithm: Algorithm, with_settings: bool = False) -> str:
    """Its class's or, for an adapter, its optimiser's. The settings tell the members of a sweep apart."""
    if not is_adapter(algorithm):
        return type(algorithm).__name__
    given = {name: described(value) for name, value in algorithm.given.items()}
    return call_text(algorithm.name, given) if with_settings and given else algorithm.name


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


def _problem(source: Any, options: dict[str, Any]) -> PowerProblem:
    if not isinstance(source, Problem):
        return get_problem(source, **options)
    refuse_wrapped(source)
    if not isinstance(source, PowerProblem):
        raise InputError(f"a study takes problems from get_problem, not a {type(source).__name__}")
    for name in options:
        raise InputError(f"{source.name()} is already built, with its own {name}; give `{name}` to get_problem")
    return source


def _enter(found: dict[str, Entrant[E]], kind: str, name: str, entrant: Entrant[E]) -> None:
    name = name.encode(errors="backslashreplace").decode()  # a file's name need not be valid Unicode
    if found.setdefault(name, entrant).entry.fingerprint != entrant.entry.fingerprint:
        raise InputError(
            f"two different {kind}s are both called {name!r}; {_RENAMING[kind]}, or in Python give a dict by name"
        )
