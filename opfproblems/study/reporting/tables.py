"""A study's summary as sections of tables and sentences, whatever the markup."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from opfproblems.errors import listing
from opfproblems.problems.core.objectives import with_unit
from opfproblems.text import counted

from .ranking import LEVEL
from .summary import TARGET_GAP, Cell, Contest, Summary

MISSING = "-"


class Table(NamedTuple):
    """The first `words` columns hold text, the others numbers. `bold` has the rows to stress."""

    caption: str
    heads: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: int = 1
    bold: Sequence[int] = ()


class Section(NamedTuple):
    """`details` are the tables that a terminal has no room for."""

    title: str
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    details: Sequence[Table] = ()


def headline(summary: Summary) -> str:
    counts = {
        "problem": len(summary.contests),
        "algorithm": len(summary.algorithms),
        "run": sum(standing.runs for standing in summary.standings),
    }
    return f"{', '.join(counted(count, noun) for noun, count in counts.items())} of up to {summary.evals} evaluations"


def problem_section(contest: Contest) -> Section:
    columns = [_columns(contest, cell) for cell in contest.cells]
    best = min(cell.mean_rank for cell in contest.cells)
    leaders = [row for row, cell in enumerate(contest.cells) if cell.mean_rank == best and cell.feasible]
    table = Table(_caption(contest), list(columns[0]), [list(row.values()) for row in columns], bold=leaders)
    tests = Table(
        f"Rank-sum tests on {contest.name}. A12 is the chance that a run of the first beats a run of the second.",
        ["first", "second", "better", "A12", "p", "p (Holm)"],
        [
            [p.first, p.second, p.winner or MISSING, f"{p.a12:.2f}", f"{p.p:.2g}", f"{p.p_holm:.2g}"]
            for p in contest.pairs
        ],
        words=3,
    )
    return Section(contest.name, [table], details=[tests] if tests.rows else [])


def overall_section(summary: Summary) -> Section:
    rows = [
        [s.algorithm, number(s.friedman_rank, ".2f"), f"{s.feasible}/{s.runs}", *map(str, (s.wins, s.draws, s.losses))]
        for s in summary.standings
    ]
    caption = f"Wins and losses are pairwise rank-sum tests at level {LEVEL}, with Holm's correction on each problem."
    if summary.friedman and summary.friedman.p is not None:
        caption += (
            f" Friedman's test over {len(summary.common)} problems: "
            f"statistic {summary.friedman.statistic:.3g}, p = {summary.friedman.p:.2g}."
        )
    table = Table(caption, ["algorithm", "Friedman rank", "feasible", "wins", "draws", "losses"], rows)
    return Section("Overall", [table] if rows else [], _notes(summary))


def settings_section(summary: Summary) -> Section:
    rows = [
        [name, ", ".join(f"{key} = {value}" for key, value in summary.manifest.algorithms[name].settings.items())]
        for name in summary.algorithms
    ]
    versions = ", ".join(f"{package} {' and '.join(found)}" for package, found in summary.versions().items())
    table = Table("The algorithms' plain settings.", ["algorithm", "settings"], rows, words=2)
    return Section("Settings", [table] if rows else [], [f"Run with {versions}."] if versions else [])


def number(value: float | None, form: str) -> str:
    return MISSING if value is None else format(value, f"z{form}")


def value_form(values: Sequence[float | None]) -> str:
    """A format with the same decimals for all, and seven digits for the largest."""
    largest = max((abs(value) for value in values if value is not None), default=1)
    return f".{max(7 - len(f'{largest:.0f}'), 1)}f"


def _columns(contest: Contest, cell: Cell) -> dict[str, str]:
    form = ".4f" if contest.several else value_form([each.best for each in contest.cells])
    columns = {"algorithm": cell.algorithm, "feasible": f"{cell.feasible}/{cell.runs}"}
    columns |= {name: number(getattr(cell, name), form) for name in ("best", "median", "mean", "worst")}
    columns["std"] = number(cell.std, "#.3g").removesuffix(".")
    if contest.best_known:
        columns["gap %"] = number(cell.gap_percent, ".4f")
    if cell.reached is not None:
        columns |= {"on target": f"{cell.reached}/{cell.runs}", "after": number(cell.evals_to_target, ".0f")}
    return columns | {"seconds": number(cell.seconds, ".2f"), "rank": f"{cell.mean_rank:.1f}"}


def _caption(contest: Contest) -> str:
    if contest.several:
        caption = f"Hypervolume of the feasible runs on {contest.name}; more is better."
        if contest.ideal is None or contest.nadir is None:
            return caption
        spans = zip(contest.objectives, contest.ideal, contest.nadir, strict=True)
        return (
            f"{caption} Scales: {'; '.join(f'{with_unit(name)} {low:.7g} to {high:.7g}' for name, low, high in spans)}."
        )
    caption = f"Feasible runs on {contest.name}: {with_unit(contest.objectives[0])}."
    if contest.reference is None:
        return caption
    reference = "the best found" if contest.best_known is None else "the best known"
    return f"{caption} The target is {TARGET_GAP} % above {reference}, {contest.reference:.7g}."


def _notes(summary: Summary) -> list[str]:
    notes = []
    troubles: dict[tuple[str, str, str], list[str]] = {}
    for record in summary.records:
        if not record.finished:
            # Causes may differ from run to run in a number alone, so each algorithm's errors go together.
            cause = record.error if record.status == "unsuited" else ""
            troubles.setdefault((record.algorithm, record.status, cause), []).append(record.problem)
    for (algorithm, status, cause), problems in troubles.items():
        where = listing(dict.fromkeys(problems))
        if status == "unsuited":
            notes.append(f"{algorithm} does not apply to {where}: {cause}.")
        else:
            errors = Counter(r.error for r in summary.records if r.algorithm == algorithm and r.status == "error")
            count, commonest = counted(len(problems), "run"), errors.most_common(1)[0][0]
            notes.append(f"{algorithm} failed in {count} on {where}, which rank last: {commonest[:300]}")
    if left_out := [name for name, contest in summary.contests.items() if contest not in summary.common]:
        notes.append(f"Friedman ranks and the share of targets leave out {listing(left_out)}: not all algorithms ran.")
    if len({cell.runs for contest in summary.contests.values() for cell in contest.cells}) > 1:
        notes.append("The number of runs is not the same for every algorithm and problem.")
    if _too_few_runs(summary):
        notes.append("With so few runs the rank-sum tests can hardly find a difference; add seeds.")
    if mixed := [f"{name} {' and '.join(found)}" for name, found in summary.versions().items() if len(found) > 1]:
        notes.append(f"The runs were made with different versions: {', '.join(mixed)}.")
    return notes


def _too_few_runs(summary: Summary) -> bool:
    """Whether even two samples that do not overlap would be a draw, under the exact test."""
    runs = max((cell.runs for contest in summary.contests.values() for cell in contest.cells), default=0)
    pairs = min((len(contest.pairs) for contest in summary.contests.values() if contest.pairs), default=0)
    return 2 * pairs / math.comb(2 * runs, runs) >= LEVEL
