"""What is known of a problem: its best value and solution, its reference front, and its lower bound."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

from opfproblems import catalogue
from opfproblems.definition import schema

from .core.objectives import UNITS, ObjectiveSpec, named_weights, objective_name
from .core.options import Options


def with_answers(
    options: Options, definition: schema.ProblemFile, own: Sequence[ObjectiveSpec], built_in: bool
) -> Options:
    """The options, with what the file says of their objectives and what is stored for a built-in problem."""
    names = [_stored_name(spec) for spec in options.objectives]
    if not all(names):
        return options
    if len(names) > 1:
        return replace(options, front=_front(options.name, names)) if built_in else options
    key = "" if names == [_stored_name(spec) for spec in own] else names[0]
    options = replace(options, best_value=definition.best_known_for.get(key) if key else definition.best_known)
    if not built_in:
        return options
    bound = catalogue.stored("bounds", options.name, key).get("lower_bound")
    return replace(options, best_controls=catalogue.best_controls(options.name, key), lower_bound=bound)


def _stored_name(spec: ObjectiveSpec) -> str:
    """The same for any order of weights. Empty for a user's function, and for a weight that the name would round."""
    parts = named_weights(spec)
    if any(callable(key) or float(f"{weight:g}") != weight for _, weight, key in parts):
        return ""
    return objective_name(sorted(parts, key=lambda part: list(UNITS).index(part[0])))


def _front(problem: str, names: list[str]) -> dict[str, list[list[float]]] | None:
    """In the order of these objectives, and sorted by the first."""
    for order in permutations(names) if len(names) <= 3 else ():
        if front := catalogue.stored("fronts", problem, *order):
            F = [[point[order.index(name)] for name in names] for point in front["F"]]
            points = sorted(zip(F, front["X"], strict=True))
            return {"F": [f for f, _ in points], "X": [x for _, x in points]}
    return None
