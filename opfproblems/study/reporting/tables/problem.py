"""The tables of one problem: results, effort, the best runs side by side, and the tests of all pairs."""

from dataclasses import replace

from opfproblems.bounds.figures import rounded_down
from opfproblems.study.reporting.contest import TARGET_GAP, Cell, Contest
from opfproblems.study.reporting.layout import MISSING, Section, Table, decimals_for, fixed, number, spread
from opfproblems.study.storage.folder import file_name

from .notes import advantages

_MOST_CONTROLS = 500  # in the table of best runs
_MOST_PAIRS = 300  # in the table of tests
_EFFORT = {
    "n_eval": "evaluations",
    "n_load_flows": "load flows",
    "n_derivatives": "derivatives",
    "n_estimates": "estimates",
    "n_iterations": "iterations",
}


def problem_section(contest: Contest) -> Section:
    tables = [_results(contest), *([_results(contest.by_igd_plus)] if contest.several else []), _effort(contest)]
    details = {"Best runs": _best_runs(contest), "Pairwise tests": _tests(contest)}
    return Section(
        contest.name,
        [table for table in tables if table.heads[2:]],
        details={title: table for title, table in details.items() if table.rows},
    )


def _name(contest: Contest, kind: str) -> str:
    return f"{file_name(contest.name).replace('~', '-')}-{kind}"  # to TeX, ~ is a command


def _by_algorithm(contest: Contest, kind: str, caption: str, rows: list[dict[str, str]]) -> Table:
    """Without the columns that hold nothing."""
    heads = [head for head in rows[0] if any(row[head] != MISSING for row in rows)]
    cells = [[name, *(row[head] for head in heads)] for name, row in zip(contest.runs, rows, strict=True)]
    return Table(_name(contest, kind), caption, ["algorithm", *heads], cells)


def decimals_of(contest: Contest) -> int:
    return 4 if contest.several else decimals_for([cell.best for cell in contest.cells])


def _results(contest: Contest) -> Table:
    decimals, least = decimals_of(contest), min(cell.mean_rank for cell in contest.cells)
    rows = [
        {
            "feasible": f"{cell.feasible}/{cell.runs}",
            **{name: fixed(getattr(cell, name), decimals) for name in ("best", "median", "mean", "worst")},
            "std": spread(cell.std),
            "gap %": number(cell.gap_percent, ".4f"),
            "rank": f"{cell.mean_rank:.1f}",
        }
        for cell in contest.cells
    ]
    leaders = {(row, 0) for row, cell in enumerate(contest.cells) if cell.mean_rank == least and cell.feasible}
    kind = "igd" if contest.measure == "igd_plus" else "results"
    table = _by_algorithm(contest, kind, _caption(contest), rows)
    return replace(table, bold=leaders, notes=advantages(contest.records))


def _caption(contest: Contest) -> str:
    stick = contest.yardstick
    if contest.measure == "objective":
        best, bound = contest.best_known, contest.entry.lower_bound
        known = "" if best is None else f" The best known is {fixed(best, decimals_of(contest))}."
        known += "" if bound is None else f" No feasible value is below {rounded_down(bound):.9g}."
        return f"Feasible runs on {contest.name}: {contest.with_unit(contest.objectives[0])}.{known}"
    if contest.measure == "igd_plus":
        caption = f"IGD+ of the feasible runs on {contest.name}; less is better."
        if stick is None:
            return caption
        origin = "" if stick.fixed_front else ": the best of these runs, so it moves with them"
        return f"{caption} The reference front has {len(stick.front):,} points{origin}."
    caption = f"Hypervolume of the feasible runs on {contest.name}; more is better."
    if stick is None:
        return caption
    spans = zip(contest.objectives, stick.ideal, stick.nadir, strict=True)
    scales = "; ".join(f"{contest.with_unit(name)} {low:.7g} to {high:.7g}" for name, low, high in spans)
    return f"{caption} {'Fixed scales' if stick.fixed_scales else 'Scales, which move with the runs'}: {scales}."


def _effort(contest: Contest) -> Table:
    def row(cell: Cell) -> dict[str, str]:
        return {
            "on target": MISSING if cell.reached is None else f"{cell.reached}/{cell.runs}",
            "after": number(cell.evals_to_target, ".0f"),
            **{_EFFORT[count]: number(cell.spent[count], ".0f") for count in counts},
            "seconds": number(cell.seconds, ".2f"),
        }

    counts = [count for count in _EFFORT if any(cell.spent[count] for cell in contest.cells)]
    if all((cell.spent["n_load_flows"] or 0) <= (cell.spent["n_eval"] or 0) for cell in contest.cells):
        counts = [count for count in counts if count != "n_load_flows"]
    caption = f"Effort on {contest.name}, as medians."
    if contest.reference is not None:
        reference = "the best found" if contest.best_known is None else "the best known"
        caption += f" The target is {TARGET_GAP} % above {reference}, {fixed(contest.reference, decimals_of(contest))}."
    return _by_algorithm(contest, "effort", caption, list(map(row, contest.cells)))


def _best_runs(contest: Contest) -> Table:
    """Rounded controls would break the limits that an optimum touches, so they keep ten decimals."""
    best = [runs[0] for name in contest.runs if (runs := contest.feasible_runs(name)) and runs[0].controls]
    caption = f"The best feasible run of each algorithm on {contest.name}: its controls, and what follows from them."
    heads = ["", *(run.algorithm for run in best)]
    if not best or contest.several:
        return Table(_name(contest, "best"), caption, heads, [])
    controls, notes = list(best[0].controls), []
    if len(controls) > _MOST_CONTROLS:
        controls, notes = [], [f"The {len(controls):,} controls are in the runs' own files."]
    rows = [[name, *(number(run.controls.get(name), ".10f") for run in best)] for name in controls]
    outputs = dict.fromkeys(name for run in best for name in run.slack)
    follow = {f"{name}, slack (MW)": [run.slack.get(name) for run in best] for name in outputs}
    follow |= {
        contest.with_unit("cost"): [run.cost for run in best],
        contest.with_unit("loss"): [run.loss_mw for run in best],
    }
    follow[contest.with_unit(contest.objectives[0])] = [contest.values[run.key] for run in best]
    for name, values in follow.items():
        if any(value is not None for value in values):
            rows.append([name, *(number(value, ".6f") for value in values)])
    rows.append(["seed", *(str(run.seed) for run in best)])
    return Table(_name(contest, "best"), caption, heads, rows, rules={len(controls)} - {0}, notes=notes)


def _tests(contest: Contest) -> Table:
    many = len(contest.pairs) > _MOST_PAIRS
    return Table(
        _name(contest, "tests"),
        f"Rank-sum tests on {contest.name}. A12 is the chance that a run of the first beats a run of the second.",
        ["first", "second", "better", "A12", "p", "p (Holm)"],
        [
            [p.first, p.second, p.winner or MISSING, f"{p.a12:.2f}", f"{p.p:.2g}", f"{p.p_holm:.2g}"]
            for p in contest.pairs
            if not many or contest.against in p[:2]
        ],
        words=3,
        notes=[f"Of {len(contest.pairs):,} pairs, these are the ones with {contest.against}; --json has all."] * many,
    )
