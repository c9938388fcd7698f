"""A study's results: a row for each run, and the statistics of each problem and of all together."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.study.storage.records import FORMAT, Manifest, ProblemEntry, Record

from .ranking import Pair, evaluations_to, friedman, gap, hypervolume, mean_ranks, pairwise

TARGET_GAP = 0.1  # per cent above the reference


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


class Contest:
    """The runs on one problem. A run's value is its objective or, with several objectives, its hypervolume."""

    def __init__(self, name: str, entry: ProblemEntry, records: Iterable[Record]) -> None:
        self.name, self.objectives, self.best_known = name, entry.objectives, entry.best_known
        self.several = len(entry.objectives) > 1
        self.runs: dict[str, list[Record]] = {}
        for record in records:
            self.runs.setdefault(record.algorithm, []).append(record)
        feasible = [record for runs in self.runs.values() for record in runs if record.feasible]
        points = np.array([point for record in feasible for point in record.front_F or [record.objectives or []]])
        self.ideal: Floats | None = points.min(axis=0) if feasible else None
        self.nadir: Floats | None = points.max(axis=0) if feasible else None
        self.values = {record.key: self._value(record) for record in feasible}
        found = None if self.several else min(self.values.values(), default=None)
        self.reference = found if entry.best_known is None else entry.best_known

    def _value(self, record: Record) -> float:
        assert self.ideal is not None and self.nadir is not None and record.objectives
        return hypervolume(record.front_F, self.ideal, self.nadir) if self.several else record.objectives[0]

    def target(self, gap_percent: float = TARGET_GAP) -> float | None:
        return None if self.reference is None else self.reference + abs(self.reference) * gap_percent / 100

    def reaching(self, record: Record, gap_percent: float = TARGET_GAP) -> int | None:
        """The evaluations that a run took to come this near the reference."""
        target = self.target(gap_percent)
        return None if target is None else evaluations_to(record.curve, target)

    def feasible_values(self, algorithm: str) -> list[float]:
        return [self.values[record.key] for record in self.runs[algorithm] if record.feasible]

    def scores(self, algorithm: str) -> list[float]:
        """Less is better, and a run that is infeasible or failed comes last."""
        sign = -1 if self.several else 1
        return [sign * self.values[record.key] if record.feasible else math.inf for record in self.runs[algorithm]]

    @cached_property
    def cells(self) -> list[Cell]:
        ranks = mean_ranks([self.scores(algorithm) for algorithm in self.runs])
        return [self._cell(algorithm, rank) for algorithm, rank in zip(self.runs, ranks, strict=True)]

    @cached_property
    def pairs(self) -> list[Pair]:
        return pairwise({algorithm: self.scores(algorithm) for algorithm in self.runs})

    def _cell(self, algorithm: str, mean_rank: float) -> Cell:
        runs = self.runs[algorithm]
        values = sorted(self.feasible_values(algorithm), reverse=self.several)
        reached = [spent for record in runs if (spent := self.reaching(record)) is not None]
        return Cell(
            algorithm=algorithm,
            runs=len(runs),
            feasible=len(values),
            errors=sum(not record.finished for record in runs),
            best=values[0] if values else None,
            median=_median(values),
            mean=statistics.mean(values) if values else None,
            worst=values[-1] if values else None,
            std=statistics.stdev(values) if len(values) > 1 else None,
            gap_percent=gap(_median(values), self.best_known),
            reached=None if self.reference is None else len(reached),
            evals_to_target=_median(reached),
            seconds=_median([record.seconds for record in runs if record.seconds is not None]),
            mean_rank=mean_rank,
        )

    def to_dict(self) -> dict[str, Any]:
        scale = {"ideal": self.ideal, "nadir": self.nadir} if self.several else {}
        return {
            "problem": self.name,
            "objectives": self.objectives,
            "measure": "hypervolume" if self.several else "objective",
            **{name: None if point is None else point.tolist() for name, point in scale.items()},
            "best_known": self.best_known,
            "target": self.target(),
            "algorithms": [asdict(cell) for cell in self.cells],
            "pairs": [pair._asdict() | {"winner": pair.winner} for pair in self.pairs],
        }


@dataclass(frozen=True)
class Standing:
    """An algorithm over the whole study. Wins, draws and losses are those of the pairwise tests."""

    algorithm: str
    friedman_rank: float | None
    runs: int
    feasible: int
    wins: int
    draws: int
    losses: int


class Summary:
    """Everything in a study's folder, in the order of its manifest."""

    def __init__(self, folder: Path, manifest: Manifest, records: Iterable[Record]) -> None:
        self.folder, self.evals, self.manifest = folder, manifest.evals, manifest
        problems, algorithms = list(manifest.problems), list(manifest.algorithms)
        self.records = sorted(records, key=lambda r: (problems.index(r.problem), algorithms.index(r.algorithm), r.seed))
        counted = [record for record in self.records if record.status != "unsuited"]
        self.algorithms = [name for name in algorithms if any(record.algorithm == name for record in counted)]
        self.contests = {
            name: Contest(name, entry, runs)
            for name, entry in manifest.problems.items()
            if (runs := [record for record in counted if record.problem == name])
        }
        # Ranks across problems are only fair on those that every algorithm ran on.
        self.common = [contest for contest in self.contests.values() if len(contest.runs) == len(self.algorithms)]
        table = [[cell.mean_rank for cell in contest.cells] for contest in self.common]
        self.friedman = friedman(table) if table else None

    @cached_property
    def standings(self) -> list[Standing]:
        """The best first."""
        standings = []
        for place, name in enumerate(self.algorithms):
            cells = [cell for contest in self.contests.values() for cell in contest.cells if cell.algorithm == name]
            pairs = [pair for contest in self.contests.values() for pair in contest.pairs if name in pair[:2]]
            winners = Counter(pair.winner for pair in pairs)
            standings.append(
                Standing(
                    algorithm=name,
                    friedman_rank=float(self.friedman.ranks[place]) if self.friedman else None,
                    runs=sum(cell.runs for cell in cells),
                    feasible=sum(cell.feasible for cell in cells),
                    wins=winners[name],
                    draws=winners[None],
                    losses=len(pairs) - winners[name] - winners[None],
                )
            )
        return sorted(standings, key=lambda standing: standing.friedman_rank or 0)

    def versions(self) -> dict[str, list[str]]:
        """Every version of each package that a finished run used."""
        found: dict[str, set[str]] = {}
        for record in self.records:
            for package, version in record.versions.items() if record.finished else ():
                found.setdefault(package, set()).add(version)
        return {package: sorted(versions) for package, versions in found.items()}

    def rows(self) -> list[dict[str, Any]]:
        return [self._row(record) for record in self.records]

    def _row(self, record: Record) -> dict[str, Any]:
        contest = self.contests[record.problem] if record.feasible else None
        objective = record.objectives[0] if contest and record.objectives else None
        return {
            "problem": record.problem,
            "algorithm": record.algorithm,
            "seed": record.seed,
            "objective": objective,
            "feasible": record.feasible,
            "n_eval": record.n_eval,
            "gap_percent": gap(objective, contest.best_known) if contest else None,
            "evals_to_target": contest.reaching(record) if contest else None,
            "hypervolume": contest.values[record.key] if contest and contest.several else None,
            "violation": record.violation,
            "n_derivatives": record.n_derivatives,
            "seconds": record.seconds,
            "status": record.status,
            "error": record.error,
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "folder": str(self.folder),
            "evals": self.evals,
            "versions": self.versions(),
            "standings": [asdict(standing) for standing in self.standings],
            "friedman": {
                "problems": [contest.name for contest in self.common],
                "statistic": self.friedman.statistic if self.friedman else None,
                "p": self.friedman.p if self.friedman else None,
            },
            "problems": [contest.to_dict() for contest in self.contests.values()],
            "runs": self.rows(),
        }


def _median(values: Iterable[float]) -> float | None:
    listed = list(values)
    return statistics.median(listed) if listed else None
