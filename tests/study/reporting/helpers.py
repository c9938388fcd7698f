"""Summaries of runs that are made up."""

from pathlib import Path

from opfproblems.study.reporting.summary import Summary
from opfproblems.study.storage.records import AlgorithmEntry, Manifest, ProblemEntry, Record

TASK = {"format": 1, "evals": 100, "problem_fingerprint": "", "algorithm_fingerprint": "", "settings": {}}


def summary_of(values, best_known=None, front=(), more=None, **options):
    """`values[problem][algorithm]` has for each seed an objective, a front, or None for an infeasible run that costs 1.

    `more` has further fields of the records, by algorithm.
    """
    records = [
        Record(
            **TASK
            | {"problem": problem, "algorithm": algorithm, "seed": seed, "status": "finished", "seconds": seed}
            | _outcome(value, seed)
            | (more or {}).get(algorithm, {})
        )
        for problem, cells in values.items()
        for algorithm, runs in cells.items()
        for seed, value in enumerate(runs, 1)
    ]
    objectives = ["cost", "loss"] if records[0].front_F else ["cost"]
    entry = ProblemEntry(fingerprint="", objectives=objectives, best_known=best_known, reference_front=front)
    manifest = Manifest(
        format=1,
        evals=100,
        problems=dict.fromkeys(values, entry),
        algorithms={record.algorithm: AlgorithmEntry(fingerprint="", settings={}) for record in records},
    )
    return Summary(Path("out"), manifest, records, **options)


def _outcome(value, seed):
    if isinstance(value, list):
        return {"feasible": True, "objectives": value[0], "front_F": value}
    curve = [] if value is None else [(5, 2 * value), (10 * seed, value)]
    return {"feasible": value is not None, "objectives": [value or 1.0], "curve": curve}
