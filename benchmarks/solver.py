"""The default solver with default settings: `python benchmarks/solver.py [--seeds 30] [--pglib FOLDER] [PATTERN]`.

Without --pglib it runs the built-in problems against their best known values. With it, it runs the PGLib-OPF cases in
that folder once each, against the costs that PGLib publishes.
"""

import argparse
import re
import resource
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

from opfproblems import get_algorithm, get_problem, list_problems
from opfproblems.study.running.run import run

# AC costs in $/h from BASELINE.md of PGLib-OPF v23.07 (IEEE PES Task Force, CC BY 4.0), to five digits:
# typical operation, congested (__api) and small angle differences (__sad).
PUBLISHED = {
    "3_lmbd": (5812.6, 11242, 5959.3),
    "5_pjm": (17552, 78950, 26109),
    "14_ieee": (2178.1, 5999.4, 2776.8),
    "24_ieee_rts": (63352, 161220, 76918),
    "30_as": (803.13, 4996.2, 897.35),
    "30_ieee": (8208.5, 18037, 8208.5),
    "39_epri": (138420, 256770, 148340),
    "57_ieee": (37589, 36242, 38663),
    "73_ieee_rts": (189760, 509850, 227600),
    "89_pegase": (107290, 129570, 107290),
    "118_ieee": (97214, 249610, 105160),
    "200_activ": (27558, 40700, 27558),
    "300_ieee": (565220, 686040, 565700),
    "500_goc": (454950, 688290, 487400),
    "1354_pegase": (1258800, 1608200, 1258800),
}


def row(label: str, source: str | Path, reference: float | None, seeds: int) -> str:
    problem = get_problem(source)
    reference = reference or problem.definition.best_known
    runs = [run(problem, get_algorithm("memetic"), seed=seed) for seed in range(1, seeds + 1)]
    gaps = [one.solution.objective / reference - 1 for one in runs if one.solution.feasible]
    cells = [
        f"`{label}`",
        f"{len(gaps)}/{seeds}",
        f"{100 * max(gaps, key=abs):z.5f}" if gaps else "",
        f"{max(one.n_eval for one in runs):,}",
        f"{max(one.n_derivatives for one in runs):,}",
        f"{max(one.seconds for one in runs):.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def pglib_cases(folder: Path) -> list[tuple[str, Path, float]]:
    cases = [
        (name + variant, folder / f"pglib_opf_case{name}{variant}.m", cost)
        for name, costs in PUBLISHED.items()
        for variant, cost in zip(("", "__api", "__sad"), costs, strict=True)
    ]
    return [case for case in cases if case[1].is_file()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="a regular expression that names must match")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--pglib", type=Path)
    arguments = parser.parse_args()
    cases = pglib_cases(arguments.pglib) if arguments.pglib else [(name, name, None) for name in list_problems()]
    if not cases:
        parser.error(f"{arguments.pglib} holds no PGLib case that has a published cost here")
    warnings.simplefilter("ignore")
    run(get_problem("rgade-30"), get_algorithm("memetic"))  # compiles and imports
    print("| problem | feasible | worst gap, % | load flows | derivatives | seconds |\n|---|--:|--:|--:|--:|--:|")
    with threadpool_limits(1):
        for case in cases:
            if re.search(arguments.only, case[0]):
                print(row(*case, 1 if arguments.pglib else arguments.seeds), flush=True)
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB")
