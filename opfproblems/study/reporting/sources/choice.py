"""A part of the stored runs: some algorithms and problems, or the runs as they stood at a smaller budget."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from opfproblems.errors import InputError, listing, unknown
from opfproblems.study.reporting.contest import CUT
from opfproblems.study.reporting.indicators import non_dominated
from opfproblems.study.storage.records import Manifest, Record

T = TypeVar("T")

_OF_THE_BEST: dict[str, Any] = {"controls": {}, "slack": {}, "cost": None, "loss_mw": None, "violation": None}


def chosen(
    manifest: Manifest, records: Sequence[Record], problems: Sequence[str], algorithms: Sequence[str]
) -> tuple[Manifest, list[Record]]:
    """In the order in which they are named. With no names, all."""
    kept: dict[str, Any] = {
        "problems": _named("problem", manifest.problems, problems),
        "algorithms": _named("algorithm", manifest.algorithms, algorithms),
    }
    runs = [run for run in records if run.problem in kept["problems"] and run.algorithm in kept["algorithms"]]
    return manifest.model_copy(update=kept), runs


def _named(kind: str, entries: Mapping[str, T], names: Sequence[str]) -> dict[str, T]:
    for name in names:
        if name not in entries:
            raise unknown(kind, name, entries)
    return {name: entries[name] for name in names or entries}


def at_budget(manifest: Manifest, records: Sequence[Record], evals: int) -> tuple[Manifest, list[Record], list[str]]:
    """The runs as they stood after `evals` evaluations, and notes for the report."""
    if not manifest.evals:
        raise InputError("--evals needs a study's folder: a table of runs does not say how they got to their values")
    if evals > manifest.evals:
        raise InputError(f"--evals {evals} is more than the study's budget of {manifest.evals}")
    if evals == manifest.evals:
        return manifest, list(records), []
    if older := dict.fromkeys(record.problem for record in records if record.front_F and not record.front_curve):
        raise InputError(
            f"--evals cannot apply to {listing(older)}: an earlier release stored only the last front of a run; "
            "choose other problems with --problem"
        )
    note = (
        f"These are the first {evals} evaluations of runs of {manifest.evals}. An algorithm that fits its schedule to "
        "the budget would do otherwise in a shorter run. Times, other counts and controls are known only for the end."
    )
    return manifest.model_copy(update={"evals": evals}), [_cut(record, evals) for record in records], [note]


def _cut(record: Record, evals: int) -> Record:
    if not record.finished or record.n_eval <= evals:
        return record
    curve = [point for point in record.curve if point[0] <= evals]
    changes: dict[str, Any] = {"curve": curve, "n_eval": evals, "seconds": None, "stopped_by": CUT}
    if not curve or curve != record.curve:
        changes |= _OF_THE_BEST | {"feasible": bool(curve), "objectives": [curve[-1][1]] if curve else None}
    if record.front_curve:
        found = [point for spent, point in record.front_curve if spent <= evals]
        changes |= {"front_F": non_dominated(found).tolist() if found else [], "front_X": []}
    return record.model_copy(update=changes)
