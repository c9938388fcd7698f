"""The part of an object's state that tells it from others, and that stays the same when our classes grow."""

from functools import cache
from typing import Any

from pydantic import BaseModel
from pymoo.core.algorithm import Algorithm

from opfproblems.describing import base_from

# What the first release's digests cover. Any other setting of ours counts only where it is not at its default.
_FIRST_SETTINGS = {
    "PopulationSettings": "",
    "MatingSettings": "wheel crossover_rate",
    "RGASettings": "wheel crossover_rate mutation_rate elite",
    "DESettings": "scale variant crossover_rate",
    "RGADESettings": "wheel crossover_rate scale",
    "BetaSettings": "beta beta_step beta_final",
    "EPSettings": "beta beta_step beta_final competitors",
    "PSOSettings": "inertia inertia_final c1 c2 intervals",
    "NullspaceGASettings": "decay generations confirm crossover_rate uniform_rate non_uniform_rate elite "
    "relinearise_gain relinearise_on_stall",
    "DecomposedGASettings": "decay partitions rounds crossover_rate mutation_rate",
    "MemeticSettings": "stall patience gap",
}
_FIRST_ATTRIBUTES = {"settings", "_pop", "_opt", "interrupted"}
# A preset's termination, which a study replaces anyway, as the first release had it.
_FIRST_TERMINATIONS = {("PSO", ("n_gen", 101)): ("n_gen", 100)}


def essential_state(value: object) -> Any:
    """What pickle would take, without what our own class has gained since the first release and nobody has set."""
    state: Any = object.__getstate__(value)
    if (ours := base_from(value, "opfproblems")) is None:
        return state
    if isinstance(value, BaseModel) and issubclass(ours, BaseModel):
        first = {"pop_size", "sampling", *_FIRST_SETTINGS.get(ours.__name__, "").split()}
        unset = {
            name
            for name, field in ours.model_fields.items()
            if name not in first and type(held := getattr(value, name)) is type(field.default) and held == field.default
        }
        fields, slots = state
        return _without(fields, unset), slots | {"__pydantic_fields_set__": value.model_fields_set - unset}
    if isinstance(value, Algorithm) and isinstance(state, dict):
        has_model = hasattr(ours, "Model") and isinstance(state.get("settings"), BaseModel)
        state = _without(state, {"_given", *(_later_attributes(ours) if has_model else ())})
        if isinstance(ending := state.get("termination"), tuple) and all(type(part) in (str, int) for part in ending):
            state["termination"] = _FIRST_TERMINATIONS.get((ours.__name__, ending), ending)
    return state


@cache
def _later_attributes(kind: type) -> set[str]:
    """Those that one of our algorithms makes for itself. Its settings say all that they could."""
    return vars(kind()).keys() - vars(Algorithm()).keys() - _FIRST_ATTRIBUTES


def _without(items: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: item for name, item in items.items() if name not in names}
