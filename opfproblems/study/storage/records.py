"""What a study stores, format 1: a manifest of its problems and algorithms, and a record of each run."""

from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

FORMAT = 1

Settings = dict[str, bool | int | float | str | None]


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class ProblemEntry(Stored):
    fingerprint: str
    objectives: list[str]
    best_known: float | None


class AlgorithmEntry(Stored):
    fingerprint: str
    settings: Settings


class Manifest(Stored):
    """Problems and algorithms stand in the order of the tables."""

    format: Literal[1]
    evals: int
    problems: dict[str, ProblemEntry]
    algorithms: dict[str, AlgorithmEntry]


class Key(NamedTuple):
    problem: str
    algorithm: str
    seed: int


class Task(Stored):
    """A run with all that decides it."""

    format: Literal[1]
    problem: str
    algorithm: str
    seed: int
    evals: int
    problem_fingerprint: str
    algorithm_fingerprint: str
    settings: Settings

    @property
    def key(self) -> Key:
        return Key(self.problem, self.algorithm, self.seed)


class Record(Task):
    """A run's outcome. It is "unsuited" if the algorithm refused the problem before any evaluation.

    `objectives`, `cost`, `loss_mw`, `violation` (p.u., summed) and `controls` are those of `Run.solution`.
    """

    status: Literal["finished", "error", "unsuited"]
    error: str = ""
    traceback: str = ""
    versions: dict[str, str] = {}
    feasible: bool = False
    objectives: list[float] | None = None
    cost: float | None = None
    loss_mw: float | None = None
    violation: float | None = None
    controls: dict[str, float] = {}
    n_eval: int = 0
    n_derivatives: int = 0
    seconds: float | None = None
    stopped_by: str = ""
    curve: list[tuple[int, float]] = []
    front_F: list[list[float]] = []  # both are empty for one objective
    front_X: list[list[float]] = []

    @property
    def finished(self) -> bool:
        return self.status == "finished"
