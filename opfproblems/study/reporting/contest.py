"""The runs on one problem, and their statistics."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from opfproblems.problems.core.objectives import with_unit
from opfproblems.study.storage.records import Key, ProblemEntry, Record

from .indicators import Given, Yardstick, yardstick
from .ranking import Pair, evaluations_to, gap, mean_ranks, pairwise

TARGET_GAP = 0.1  # per cent above the reference
COUNTS = ("n_eval", "n_load_flows", "n_derivatives", "n_estimates", "n_iterations")
CUT = "report"  # `stopped_by` of a run that is read at a smaller budget, where of its counts only `n_eval` holds


@dataclass(frozen=True)
class Cell:
    """One algorithm on one problem. `best` to `std` are over its feasible runs, and None where there are too few."""

    algorithm: str
    runs: int
    feasible: int
    errors: int
    best: float | None
    median: float | None
    mean: float | None
    worst: float | None
    std: float | None
    gap_percent: float | None  # of the median, to the best known
    reached: int | None  # runs that came down to the target
    evals_to_target: float | None  # the median of those
    seconds: float | None  # the median
    mean_rank: float
    spent: dict[str, float | None]  # the median of each of `COUNTS`


class Contest:
    """The runs on one problem by one `measure`: "objective" or, for fronts, "hypervolume" or "igd_plus"."""

    def __init__(
        self, name: str, entry: ProblemEntry, records: Sequence[Record], against: str, given: Given, measure: str = ""
    ) -> None:
        self.name, self.entry, self.against, self._given = name, entry, against, given
        self.objectives, self.best_known = entry.objectives, entry.best_known
        self.several = len(entry.objectives) > 1
        self.measure = measure or ("hypervolume" if self.several else "objective")
        self.sign = -1 if self.measure == "hypervolume" else 1
        self.records = records
        self.runs: dict[str, list[Record]] = {}
        for record in records:
            self.runs.setdefault(record.algorithm, []).append(record)
        feasible = [record for record in records if record.feasible]
        self.has_curves = any(record.curve for record in feasible)
        self.yardstick: Yardstick | None = None
        self.values: dict[Key, float]
        if self.several and feasible:
            found = [point for record in feasible for point in record.front_F]
            self.yardstick = yardstick(found, entry.reference_front, given)
            self.values = {record.key: getattr(self.yardstick, self.measure)(record.front_F) for record in feasible}
        else:
            self.values = {record.key: record.objectives[0] for record in feasible if record.objectives}
        best_found = None if self.several else min(self.values.values(), default=None)
        self.reference = best_found if entry.best_known is None else entry.best_known

    @cached_property
    def by_igd_plus(self) -> "Contest":
        return Contest(self.name, self.entry, self.records, self.against, self._given, "igd_plus")

    def with_unit(self, objective: str) -> str:
        return with_unit(objective, self.entry.hours)

    def target(self, gap_percent: float = TARGET_GAP) -> float | None:
        return None if self.reference is None else self.reference + abs(self.reference) * gap_percent / 100

    def reaching(self, record: Record) -> int | None:
        """The evaluations that a run took to come down to the target."""
        target = self.target()
        return None if target is None else evaluations_to(record.curve, target)

    def feasible_values(self, algorithm: str) -> list[float]:
        return [self.values[record.key] for record in self.runs[algorithm] if record.feasible]

    def feasible_runs(self, algorithm: str) -> list[Record]:
        """The best first."""
        return sorted((record for record in self.runs[algorithm] if record.feasible), key=self._score)

    def _score(self, record: Record) -> float:
        """Less is better, and a run that is infeasible or failed comes last."""
        return self.sign * self.values[record.key] if record.feasible else math.inf

    @cached_property
    def scores(self) -> dict[str, list[float]]:
        return {algorithm: list(map(self._score, runs)) for algorithm, runs in self.runs.items()}

    @cached_property
    def cells(self) -> list[Cell]:
        ranks = mean_ranks(list(self.scores.values()))
        return [self._cell(algorithm, rank) for algorithm, rank in zip(self.runs, ranks, strict=True)]

    @cached_property
    def pairs(self) -> list[Pair]:
        return pairwise(self.scores)

    @cached_property
    def duels(self) -> list[Pair]:
        """Each other algorithm against the chosen one, corrected over these pairs alone."""
        return pairwise(self.scores, self.against)

    def _cell(self, algorithm: str, mean_rank: float) -> Cell:
        runs, target = self.runs[algorithm], self.target()
        values = [self.values[record.key] for record in self.feasible_runs(algorithm)]
        finished = [record for record in runs if record.finished]
        return Cell(
            algorithm=algorithm,
            runs=len(runs),
            feasible=len(values),
            errors=len(runs) - len(finished),
            best=values[0] if values else None,
            median=_median(values),
            mean=statistics.mean(values) if values else None,
            worst=values[-1] if values else None,
            std=statistics.stdev(values) if len(values) > 1 else None,
            gap_percent=gap(_median(values), self.best_known),
            reached=None if target is None else sum(value <= target for value in values),
            evals_to_target=_median(map(self.reaching, runs)),
            seconds=_median(record.seconds for record in runs),
            mean_rank=mean_rank,
            spent={count: _median(count_of(record, count) for record in finished) for count in COUNTS},
        )

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {"problem": self.name, "objectives": self.objectives, "measure": self.measure}
        if self.several:
            stick = self.yardstick
            data |= {
                "ideal": stick and stick.ideal.tolist(),
                "nadir": stick and stick.nadir.tolist(),
                "fixed_scales": stick and stick.fixed_scales,
                "igd_plus": self.by_igd_plus._statistics(),
            }
        return data | {"best_known": self.best_known, "target": self.target()} | self._statistics()

    def _statistics(self) -> dict[str, Any]:
        return {
            "algorithms": [asdict(cell) for cell in self.cells],
            "pairs": [pair._asdict() | {"winner": pair.winner} for pair in self.pairs],
            "against": [pair._asdict() | {"winner": pair.winner} for pair in self.duels],
        }


def count_of(record: Record, count: str) -> int | None:
    """None where it is not known: at a smaller budget, in a table of runs, or from a release that did not count it."""
    unknown = record.stopped_by == CUT or (record.finished and count not in record.model_fields_set)
    return None if unknown and count != "n_eval" else getattr(record, count)


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else None
