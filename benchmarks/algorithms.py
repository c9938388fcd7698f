"""The papers' algorithms, with the preset "tuned" and at their defaults, against pymoo's own on held-out problems.

    python benchmarks/algorithms.py [ALGORITHM ...] [--seeds N] [--set NAME] [--out DIR]

Prints Markdown: how each tuned method fares against its counterpart, as a study of those two alone would report it.
The runs are an ordinary study in DIR, which can be stopped and goes on. No problem or seed here served for tuning.
"""

import argparse
from pathlib import Path

from tuning import EVALUATIONS, HELD_OUT

from opfproblems import compare, get_algorithm
from opfproblems.study.reporting.summary import Summary
from opfproblems.study.storage.folder import read_study
from opfproblems.study.storage.records import Manifest, Record

COUNTERPARTS = {
    "de": ["pymoo-de"],
    "pso": ["pymoo-pso"],
    "rga-de": ["pymoo-ga", "pymoo-de"],
    "rga": ["pymoo-ga"],
    "ep": ["pymoo-ga"],
    "decomposed-ga": ["pymoo-ga"],
    "nullspace-ga": ["pymoo-ga"],
}


def duel(manifest: Manifest, records: list[Record], ours: str, theirs: str) -> str:
    """Problems won, drawn and lost, and the two Friedman ranks."""
    summary = Summary(Path(), manifest, [record for record in records if record.algorithm in (ours, theirs)])
    first, second = sorted(summary.standings, key=lambda standing: standing.algorithm != ours)
    return f"{first.wins}, {first.draws}, {first.losses} | {first.friedman_rank:.2f} to {second.friedman_rank:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("algorithms", nargs="*", default=list(COUNTERPARTS))
    parser.add_argument("--seeds", type=int, default=25)
    parser.add_argument("--set", choices=HELD_OUT, default="first", help="of held-out problems")
    parser.add_argument("--out", default="tuned-study")
    options = parser.parse_args()
    problems = HELD_OUT[options.set].split()
    pairs = [(name, other) for name in options.algorithms for other in [*COUNTERPARTS[name], name]]
    tuned = {f"{name} tuned": get_algorithm(name, preset="tuned") for name in options.algorithms}
    compare(problems, tuned | {other: other for _, other in pairs}, options.seeds, EVALUATIONS, options.out)
    manifest, records = read_study(Path(options.out))
    records = [record for record in records if record.problem in problems and record.seed <= options.seeds]
    print("| tuned | against | won, drawn, lost | Friedman rank |\n|---|---|---|---|")
    for name, other in pairs:
        label = "its defaults" if other == name else other
        print(f"| {name} | {label} | {duel(manifest, records, f'{name} tuned', other)} |")


if __name__ == "__main__":
    main()
