"""The papers' algorithms, with the preset "tuned" and at their defaults, against pymoo's own on held-out problems.

    python benchmarks/algorithms.py [ALGORITHM ...] [--seeds N] [--set NAME] [--out DIR]

Prints Markdown: each median gap to the best known value, and how each tuned method fares against its counterpart.
The runs are an ordinary study in DIR, which can be stopped and goes on. No problem or seed here served for tuning.
"""

import argparse
from collections import Counter, defaultdict

import numpy as np
from scipy.stats import mannwhitneyu, rankdata
from tuning import EVALUATIONS, HELD_OUT, LEAST_GAP

from opfproblems import compare, get_algorithm, get_problem

COUNTERPARTS = {
    "de": ["pymoo-de"],
    "pso": ["pymoo-pso"],
    "rga-de": ["pymoo-ga", "pymoo-de"],
    "rga": ["pymoo-ga"],
    "ep": ["pymoo-ga"],
    "decomposed-ga": ["pymoo-ga"],
    "nullspace-ga": ["pymoo-ga"],
}

Gaps = dict[str, list[float]]  # by problem, in per cent; infinite for a run that found nothing feasible


def gaps(problems: list[str], names: list[str], seeds: int, out: str) -> dict[str, Gaps]:
    entrants = {}
    for name in names:
        entrants |= {f"{name} tuned": get_algorithm(name, preset="tuned"), name: name}
    entrants |= {stock: stock for name in names for stock in COUNTERPARTS[name]}
    best = {name: get_problem(name).definition.best_known for name in problems}
    found: dict[str, Gaps] = {label: defaultdict(list) for label in entrants}
    for row in compare(problems, entrants, seeds, EVALUATIONS, out).rows:
        if (
            row["status"] != "unsuited"
            and row["algorithm"] in found
            and row["problem"] in best
            and row["seed"] <= seeds
        ):
            gap = 100 * (row["objective"] / best[row["problem"]] - 1) if row["feasible"] else np.inf
            found[row["algorithm"]][row["problem"]].append(max(gap, LEAST_GAP))
    return found


def duel(ours: Gaps, theirs: Gaps) -> str:
    """Problems won, tied and lost by a rank-sum test at 5 %, and the two mean ranks by median."""
    results, ranks = Counter(), []
    for problem in ours:
        test = mannwhitneyu(ours[problem], theirs[problem])
        is_ahead = test.statistic < len(ours[problem]) * len(theirs[problem]) / 2
        results["tied" if test.pvalue >= 0.05 else "won" if is_ahead else "lost"] += 1
        ranks.append(rankdata([np.median(ours[problem]), np.median(theirs[problem])]))
    first, second = np.mean(ranks, axis=0)
    return f"{results['won']} | {results['tied']} | {results['lost']} | {first:.2f} to {second:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("algorithms", nargs="*", default=list(COUNTERPARTS))
    parser.add_argument("--seeds", type=int, default=25)
    parser.add_argument("--set", choices=HELD_OUT, default="first", help="of held-out problems")
    parser.add_argument("--out", default="tuned-study")
    options = parser.parse_args()
    problems = HELD_OUT[options.set].split()
    found = gaps(problems, options.algorithms, options.seeds, options.out)
    print(f"| gap (%) | {' | '.join(problems)} |\n|---|{'--:|' * len(problems)}")
    for label, by_problem in found.items():
        cells = [f"{np.median(by_problem[name]):.2g}" if name in by_problem else "" for name in problems]
        print(f"| {label} | {' | '.join(cells)} |")
    print("\n| tuned | against | won | tied | lost | mean rank |\n|---|---|--:|--:|--:|---|")
    for name in options.algorithms:
        for other in [*COUNTERPARTS[name], name]:
            label = "its defaults" if other == name else other
            print(f"| {name} | {label} | {duel(found[f'{name} tuned'], found[other])} |")


if __name__ == "__main__":
    main()
