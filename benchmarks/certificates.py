"""Regenerate the certificates in cases/bounds: `python benchmarks/certificates.py [PROBLEM...]`.

Each best known value but the L-index has one. Trees are limited by their size and not by time, so a run repeats.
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

# The first pattern that fits a file's name gives the most leaves of its tree.
LEAVES = {
    "*-day": 100,
    "dispatch-*": 1000,
    "feeder-*": 400,
    "pes2014-118*": 4,
    "pes2014-300": 2,
    "pes2014-300-loss": 8,
    "*-118*": 32,
    "pes2014-57": 24,
    "*voltage_deviation": 24,
    "*l_index": 1,
    "*-57*": 48,
    "*": 96,
}


def weights_of(objective: str) -> dict[str, float]:
    parts = (part.rpartition(" ") for part in objective.split(" + "))
    return {quantity: float(weight or 1) for weight, _, quantity in parts}


def regenerate(name: str, key: str) -> None:
    problem, started = get_problem(name, objective=weights_of(key) if key else None), time.process_time()
    path = catalogue.stored_path("bounds", name, key)
    found = prove(problem, leaves=next(count for pattern, count in LEAVES.items() if fnmatch(path.stem, pattern)))
    record = {
        "format": 1,
        "problem": name,
        "objective": problem.objectives[0].name,
        "lower_bound": rounded_down(found.lower_bound - 1e-9 * abs(found.lower_bound)),  # other CPUs round otherwise
        "method": found.method,
        "left_out": found.left_out,
    }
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
    for name in parser.parse_args().problems:
        for key in ["", *get_problem(name).definition.best_known_for]:
            if key != "l_index":
                regenerate(name, key)
