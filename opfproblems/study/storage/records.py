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
    hours: int = 1
    lower_bound: float | None = None
    reference_front: list[list[float]] = []  # for several objectives; it fixes their scales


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

    `objectives`, `cost`, `loss_mw`, `violation` (p.u., summed), `controls` and `slack` are those of `Run.solution`.
    The first release wrote fewer fields, so a new one needs a default.
    """

    status: Literal["finished", "error", "unsuited"]
    error: str = ""
    traceback: str = ""
    place: str = ""  # of an error, the file and line in the user's own code
    versions: dict[str, str] = {}
    feasible: bool = False
    objectives: list[float] | None = None
    cost: float | None = None
    loss_mw: float | None = None
    violation: float | None = None
    controls: dict[str, float] = {}
    slack: dict[str, float] = {}  # the outputs in MW that the load flow settles, named like controls
    n_eval: int = 0
    n_load_flows: int = 0
    n_derivatives: int = 0
    n_estimates: int = 0
    n_iterations: int = 0
    used_start: bool = False
    penalty_form: bool = False
    fitted: Settings = {}  # the settings that an adapter fitted to the budget
    seconds: float | None = None
    stopped_by: str = ""
    curve: list[tuple[int, float]] = []
    front_F: list[list[float]] = []  # all three are empty for one objective
    front_X: list[list[float]] = []
    front_curve: list[tuple[int, list[float]]] = []  # evaluations spent and the objectives, at each gain of the front

    @property
    def finished(self) -> bool:
        return self.status == "finished"
