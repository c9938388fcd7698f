"""The tables across problems: means against one algorithm, ranks, the standings, and the settings."""

from collections import Counter
from collections.abc import Sequence

from opfproblems.errors import listing
from opfproblems.study.reporting.contest import Contest
from opfproblems.study.reporting.layout import MISSING, Place, Section, Table, fixed, number, spread
from opfproblems.study.reporting.ranking import DIGITS, LEVEL, Pair, ranks
from opfproblems.study.reporting.summary import Summary
from opfproblems.text import counted

from .notes import advantages, study_notes
from .problem import decimals_of

BETTER, SAME, WORSE = "+", "=", "−"
BOLD_MEANS = "The best mean among the algorithms that were most often feasible is in bold."

READING = Section(
    "Reading the tables",
    notes=[
        "A run counts by the best feasible candidate that it evaluated within the budget. Best, median, mean, worst "
        "and std (the sample standard deviation) are over feasible runs only, so read them with the feasible share.",
        "Gap is that of the median to the best known. After is the median number of evaluations among the runs that "
        "reached the target. Seconds is the time of a run, on one thread.",
        "Rank is the mean rank of an algorithm's runs among all runs on the problem, and the lowest is in bold. "
        f"Infeasible and failed runs share the last place; values that agree to {DIGITS} digits are tied. The Friedman "
        "rank is an algorithm's place by that mean, averaged over the problems.",
    ],
)


def headline(summary: Summary) -> str:
    counts = {
        "problem": len(summary.contests),
        "algorithm": len(summary.algorithms),
        "run": sum(len(contest.records) for contest in summary.contests.values()),
    }
    budget = f" of up to {summary.evals} evaluations" if summary.evals else ""
    return ", ".join(counted(count, noun) for noun, count in counts.items()) + budget


def means_section(summary: Summary) -> Section:
    single, several = ([c for c in summary.contests.values() if c.several == flag] for flag in (False, True))
    kinds = {
        "means": ("objective", single),
        "means-hypervolume": ("hypervolume", several),
        "means-igd": ("IGD+", [contest.by_igd_plus for contest in several]),
    }
    tables = [_means(summary, name, measure, contests) for name, (measure, contests) in kinds.items() if contests]
    return Section("Means", tables, details={"Ranks": _ranks(summary)} if summary.common else {})


def _means(summary: Summary, name: str, measure: str, contests: Sequence[Contest]) -> Table:
    columns = {algorithm: k for k, algorithm in enumerate(summary.algorithms, 2)}
    rows: list[list[str]] = []
    bold: set[Place] = set()
    marks: dict[Place, str] = {}
    rules = []
    for contest in contests:
        rules.append(top := len(rows))
        rows += _mean_rows(contest, summary.algorithms)
        bold |= {(top, columns[leader]) for leader in _best_means(contest)}
        marks |= {(top, columns[duel.first]): _sign(duel) for duel in contest.duels}
    caption = f"Mean and standard deviation of the {measure} over feasible runs."
    notes = [BOLD_MEANS]
    if marks:
        signs, tally = (BETTER, SAME, WORSE), Counter((column, mark) for (_, column), mark in marks.items())
        totals = {algorithm: "/".join(str(tally[k, sign]) for sign in signs) for algorithm, k in columns.items()}
        rules.append(len(rows))
        rows.append(["/".join(signs), "", *(totals | {summary.against: ""}).values()])
        notes.append(
            f"{BETTER}, {SAME} and {WORSE}: better than, not told apart from, and worse than {summary.against}, by "
            f"rank-sum tests of all runs at level {LEVEL}, with Holm's correction over each problem's pairs with it."
        )
    notes += advantages([record for contest in contests for record in contest.records])
    return Table(name, caption, ["problem", "", *columns], rows, 2, bold, marks, rules[1:], notes)


def _mean_rows(contest: Contest, algorithms: Sequence[str]) -> list[list[str]]:
    decimals = decimals_of(contest)
    lines = {
        "mean": {cell.algorithm: fixed(cell.mean, decimals) for cell in contest.cells},
        "std": {cell.algorithm: spread(cell.std) for cell in contest.cells},
    }
    if any(cell.feasible < cell.runs for cell in contest.cells):
        lines["feasible"] = {cell.algorithm: f"{cell.feasible}/{cell.runs}" for cell in contest.cells}
    return [
        [contest.name if label == "mean" else "", label, *(cells.get(name, MISSING) for name in algorithms)]
        for label, cells in lines.items()
    ]


def _best_means(contest: Contest) -> list[str]:
    """One lucky run among infeasible ones has a fine mean, and must not lead by it."""
    most = max(cell.feasible / cell.runs for cell in contest.cells)
    means = {
        cell.algorithm: contest.sign * cell.mean
        for cell in contest.cells
        if cell.mean is not None and cell.feasible / cell.runs == most
    }
    places = ranks(list(means.values()))
    return [name for name, place in zip(means, places, strict=True) if place == places.min()]


def _sign(duel: Pair) -> str:
    return SAME if duel.winner is None else BETTER if duel.winner == duel.first else WORSE


def _ranks(summary: Summary) -> Table:
    assert summary.friedman
    places = [ranks([cell.mean_rank for cell in contest.cells]) for contest in summary.common]
    rows = [[c.name, *(f"{place:g}" for place in row)] for c, row in zip(summary.common, places, strict=True)]
    rows.append(["mean rank", *(f"{rank:.2f}" for rank in summary.friedman.ranks)])
    bold = {
        (row, k)
        for row, values in enumerate([*places, summary.friedman.ranks])
        for k, value in enumerate(values, 1)
        if value == values.min()
    }
    caption = f"Each algorithm's place on each problem, by the mean rank of its runs.{_friedman_test(summary)}"
    return Table("ranks", caption, ["problem", *summary.algorithms], rows, bold=bold, rules=[len(places)])


def _friedman_test(summary: Summary) -> str:
    if not summary.friedman or summary.friedman.p is None:
        return ""
    return (
        f" Friedman's test over {len(summary.common)} problems: "
        f"statistic {summary.friedman.statistic:.3g}, p = {summary.friedman.p:.2g}."
    )


def overall_section(summary: Summary) -> Section:
    rows = [
        [s.algorithm, number(s.friedman_rank, ".2f"), f"{s.feasible}/{s.runs}", *map(str, (s.wins, s.draws, s.losses))]
        for s in summary.standings
    ]
    caption = (
        f"Wins and losses are rank-sum tests of all pairs at level {LEVEL}, with Holm's correction on each problem."
        + _friedman_test(summary)
    )
    heads = ["algorithm", "Friedman rank", "feasible", "wins", "draws", "losses"]
    notes = [*advantages(summary.records), *study_notes(summary)]
    return Section("Overall", [Table("overall", caption, heads, rows, notes=notes)])


def settings_section(summary: Summary) -> Section:
    rows = [[name, _settings(summary, name)] for name in summary.algorithms]
    versions = ", ".join(f"{package} {' and '.join(found)}" for package, found in summary.versions().items())
    notes = [f"Run with {versions}."] if versions else []
    table = Table("settings", "The algorithms' settings.", ["algorithm", "settings"], rows, words=2, notes=notes)
    return Section("Settings", [table] if notes or any(settings for _, settings in rows) else [])


def _settings(summary: Summary, algorithm: str) -> str:
    fitted: dict[str, dict[object, None]] = {}
    for record in summary.records:
        for key, value in record.fitted.items() if record.algorithm == algorithm else ():
            fitted.setdefault(key, {})[value] = None
    settings = summary.manifest.algorithms[algorithm].settings | {
        key: f"{listing(values, 4)} (fitted to the budget)" for key, values in fitted.items()
    }
    return ", ".join(f"{key} = {value}" for key, value in settings.items())
