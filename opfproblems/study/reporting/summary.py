"""A study's results: a row for each run, and the statistics of all its problems together."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from opfproblems.errors import unknown
from opfproblems.study.storage.records import FORMAT, Manifest, Record

from .contest import Contest, count_of
from .indicators import Given
from .ranking import friedman, gap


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
    """The runs of a report, in the order of their manifest. `evals` is None where the budget is not known.

    Args:
        folder: where the report goes.
        against: the algorithm that the others are tested against; by default the first.
        given: by problem, the reference front and the scales that the user fixes.
        source: the folder that holds the runs, if it is another.
        remarks: notes on how the runs were chosen or read.
    """

    def __init__(
        self,
        folder: Path,
        manifest: Manifest,
        records: Iterable[Record],
        against: str | None = None,
        given: Mapping[str, Given] | None = None,
        source: Path | None = None,
        remarks: Sequence[str] = (),
    ) -> None:
        self.folder, self.evals, self.manifest = folder, manifest.evals or None, manifest
        self.source, self.remarks = source or folder, remarks
        problems, algorithms = (
            {name: place for place, name in enumerate(names)} for names in (manifest.problems, manifest.algorithms)
        )
        self.records = sorted(records, key=lambda r: (problems[r.problem], algorithms[r.algorithm], r.seed))
        counted: dict[str, list[Record]] = {}
        for record in self.records:
            if record.status != "unsuited":
                counted.setdefault(record.problem, []).append(record)
        entered = {record.algorithm for runs in counted.values() for record in runs}
        self.algorithms = [name for name in algorithms if name in entered]
        if against is not None and against not in algorithms:
            raise unknown("algorithm to test against", against, algorithms)
        self.against = against or next(iter(self.algorithms), "")
        self.contests = {
            name: Contest(name, manifest.problems[name], runs, self.against, (given or {}).get(name, Given()))
            for name, runs in counted.items()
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
            "n_derivatives": count_of(record, "n_derivatives"),
            "seconds": record.seconds,
            "status": record.status,
            "error": record.error,
            "igd_plus": contest.by_igd_plus.values[record.key] if contest and contest.several else None,
            "n_load_flows": count_of(record, "n_load_flows"),
            "n_estimates": count_of(record, "n_estimates"),
            "n_iterations": count_of(record, "n_iterations"),
            "best_known": self.manifest.problems[record.problem].best_known,
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "folder": str(self.folder),
            "evals": self.evals,
            "against": self.against,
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
