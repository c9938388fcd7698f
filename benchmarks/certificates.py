"""Regenerate the certificates in cases/bounds: `python benchmarks/certificates.py [PROBLEM...]`.

There is one for each best known solution. Trees are limited by their size and not by time, so a run repeats.
"""

import argparse
import json
import time
from fnmatch import fnmatch

from opfproblems import catalogue, get_problem, list_problems
from opfproblems.bounds import prove
from opfproblems.bounds.figures import gap_percent, rounded_down
from opfproblems.bounds.proving import best_known
from opfproblems.files import write_whole

# The first pattern that fits a problem's name gives the most leaves of its tree.
LEAVES = {"*-day": 200, "dispatch-*": 1000, "feeder-*": 400, "*-118*": 16, "*-300*": 4, "*": 48}


def objectives(name: str) -> dict[str, dict[str, float] | None]:
    """The problem's own, and the weights of each other that has a best known value."""
    found: dict[str, dict[str, float] | None] = {"": None}
    for key in get_problem(name).definition.best_known_for:
        parts = (part.rpartition(" ") for part in key.split(" + "))
        found[key] = {quantity: float(weight or 1) for weight, _, quantity in parts}
    return found


def regenerate(name: str, key: str, weights: dict[str, float] | None) -> None:
    if list(weights or ()) == ["l_index"]:
        return
    problem, started = get_problem(name, objective=weights), time.process_time()
    found = prove(problem, leaves=next(count for pattern, count in LEAVES.items() if fnmatch(name, pattern)))
    record = {
        "format": 1,
        "problem": name,
        "objective": problem.objectives[0].name,
        "lower_bound": rounded_down(found.lower_bound - 1e-9 * abs(found.lower_bound)),  # other CPUs round otherwise
        "method": found.method,
        "left_out": found.left_out,
    }
    path = catalogue.stored_path("bounds", name, key)
    found.certificate.write(path.with_suffix(".npz"))
    write_whole(path, json.dumps(record, indent=1) + "\n")
    print(
        f"{path.stem:40}{record['lower_bound']:14.9g}  gap {gap_percent(best_known(problem), found.lower_bound):7.4f} %"
        f"{len(found.certificate.rows):6} leaves{path.with_suffix('.npz').stat().st_size / 1e3:6.0f} kB"
        f"{time.process_time() - started:7.1f} s",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list_problems())
    parser.add_argument("--own", action="store_true", help="only for each problem's own objective")
    arguments = parser.parse_args()
    for name in arguments.problems:
        for key, weights in objectives(name).items():
            if not (key and arguments.own):
                regenerate(name, key, weights)
