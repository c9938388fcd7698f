"""What a reader must know beside the tables: who had an advantage, what failed, and what the tests cannot tell."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from opfproblems.errors import listing
from opfproblems.study.reporting.contest import Contest
from opfproblems.study.reporting.ranking import LEVEL, Pair, least_p
from opfproblems.study.reporting.summary import Summary
from opfproblems.study.storage.folder import record_path
from opfproblems.study.storage.records import Record
from opfproblems.text import counted

_ADVANTAGES = {
    "n_derivatives": "Used derivatives, which the budget does not count",
    "n_estimates": "Judged candidates on estimates, which the budget does not count",
    "n_iterations": "Used derivatives in interior-point iterations, which the budget does not count",
    "used_start": "Used the problem's starting point, x0",
    "penalty_form": "Searched on the penalty form",
}
_LONGEST_ERROR = 300


def advantages(records: Sequence[Record]) -> list[str]:
    """Who had more than evaluations, or saw the problem in another form."""
    users = {
        sentence: dict.fromkeys(record.algorithm for record in records if getattr(record, key))
        for key, sentence in _ADVANTAGES.items()
    }
    return [f"{sentence}: {', '.join(names)}." for sentence, names in users.items() if names]


def study_notes(summary: Summary) -> list[str]:
    contests = summary.contests.values()
    notes = [*summary.remarks, *_troubles(summary), *_repeats(contests)]
    stored = [record for record in summary.records if record.finished and record.versions]
    if older := dict.fromkeys(record.algorithm for record in stored if "used_start" not in record.model_fields_set):
        notes.append(f"An earlier release stored runs of {listing(older)} without noting estimates, x0 or a penalty.")
    if left_out := [contest.name for contest in contests if contest not in summary.common]:
        notes.append(f"Friedman ranks and the share of targets leave out {listing(left_out)}: not all algorithms ran.")
    if len({cell.runs for contest in contests for cell in contest.cells}) > 1:
        notes.append("The number of runs is not the same for every algorithm and problem.")
    if any(c.pairs for c in contests) and not any(_can_differ(c, c.pairs) for c in contests):
        spared = any(_can_differ(contest, contest.duels) for contest in contests)
        notes.append(
            f"With so few runs only the tests against {summary.against} can find a difference; add seeds."
            if spared
            else "With so few runs the rank-sum tests cannot find a difference; add seeds."
        )
    if mixed := [f"{name} {' and '.join(found)}" for name, found in summary.versions().items() if len(found) > 1]:
        notes.append(f"The runs were made with different versions: {', '.join(mixed)}.")
    return notes


def _troubles(summary: Summary) -> Iterator[str]:
    troubles: dict[tuple[str, str, str], list[Record]] = {}
    for record in summary.records:
        if not record.finished:
            # Causes may differ from run to run in a number alone, so each algorithm's errors go together.
            cause = record.error if record.status == "unsuited" else ""
            troubles.setdefault((record.algorithm, record.status, cause), []).append(record)
    for (algorithm, status, cause), records in troubles.items():
        where = listing(dict.fromkeys(record.problem for record in records))
        if status == "unsuited":
            yield f"{algorithm} does not apply to {where}: {cause}".removesuffix(": ") + "."
            continue
        error = Counter(record.error for record in records).most_common(1)[0][0]
        first = next(record for record in records if record.error == error)
        cause = ": ".join(filter(None, [first.place, error[:_LONGEST_ERROR].removesuffix(".")]))
        note = f"{algorithm} failed in {counted(len(records), 'run')} on {where}, which rank last: {cause}"
        trace = f" The traceback is in {record_path(summary.source, first)}." if first.traceback else ""
        yield f"{note.removesuffix(': ')}.{trace}"


def _repeats(contests: Iterable[Contest]) -> Iterator[str]:
    repeats: dict[str, list[str]] = {}
    for contest in contests:
        for algorithm, runs in contest.runs.items():
            first, *others = ((run.curve, run.controls) for run in runs)
            if any(first) and others and all(other == first for other in others):
                repeats.setdefault(algorithm, []).append(contest.name)
    for algorithm, problems in repeats.items():
        yield (
            f"{algorithm} made the same run with every seed on {listing(problems)}: it is deterministic or ignores "
            "the seed, and the tests take one run for many."
        )


def _can_differ(contest: Contest, pairs: Sequence[Pair]) -> bool:
    """Whether two samples that do not overlap would be told apart, after Holm's correction over `pairs`."""
    sizes = {(len(contest.runs[pair.first]), len(contest.runs[pair.second])) for pair in pairs}
    return any(len(pairs) * least_p(*size) < LEVEL for size in sizes)
