"""El-Saadawi's genetic algorithm in the nullspace of the load buses' Jacobian rows (section 3)."""

from dataclasses import replace
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from opfproblems.arrays import Floats
from opfproblems.errors import Unsuited
from opfproblems.problems.opf.problem import OPFProblem

from ..base import ArrayAlgorithm, PopulationSettings
from ..base.budget import evaluations_left
from ..base.extra import assess_for
from ..base.members import Members, beats
from ..base.seeding import seeded
from ..operators import ArithmeticCrossover, TwoPointCrossover
from ..operators.crossover import cross_pairs
from ..operators.mutation import DecaySettings, mutate_gaussian, mutate_non_uniform, mutate_uniform
from ..operators.schedule import elapsed
from ..operators.selection import spin_wheel
from ..operators.survival import with_elite
from ..settings import Count, NonNegative, Share, Size
from .linearisation import Linearisation

_CROSSOVERS = ArithmeticCrossover(), TwoPointCrossover()
_SEED_SPREAD = 0.01  # of each control's range
_NOT_LINEARISED = {"siting", "switching", "power factors"}


class NullspaceGASettings(DecaySettings, PopulationSettings):
    pop_size: Size = 20
    generations: Count = 5
    confirm: Count = 10
    crossover_rate: Share = 0.5
    uniform_rate: Share = 0.001
    non_uniform_rate: Share = 0.05
    elite: Share = 0.05
    relinearise_gain: NonNegative = 0.01
    relinearise_on_stall: bool = True
    restart: bool = True


class NullspaceGA(ArrayAlgorithm[NullspaceGASettings]):
    """A genetic algorithm that judges candidates from a `Linearisation`, and confirms the promising ones.

    One generation of pymoo's is `generations` of these, and then a true load flow for the `confirm` best candidates.
    `pop`, `opt` and the result hold confirmed candidates only. Relinearising counts as an evaluation too.

    Settings: `pop_size`, `sampling`, `generations`, `confirm`, `crossover_rate` (for each pair and crossover),
    `uniform_rate` and `non_uniform_rate` (for each gene), `decay`, `elite`, `relinearise_gain`,
    `relinearise_on_stall`, `restart` (after each confirmation, breed from the best confirmed candidates), and `preset`.
    """

    Model = NullspaceGASettings
    presets = {
        "paper": {
            "pop_size": 20,
            "generations": 1,
            "crossover_rate": 0.02,
            "uniform_rate": 0.01,
            "non_uniform_rate": 0.01,
            "elite": 0.05,
            "relinearise_gain": 0.01,
            "relinearise_on_stall": False,
            "restart": False,
            "termination": ("n_gen", 11),  # the first population, and 10 generations
        },
        "tuned": {"generations": 5, "confirm": 10, "non_uniform_rate": 0.15},
    }

    _living: Floats | None = None  # the controls of a population that lives on from round to round

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        if not isinstance(problem, OPFProblem):
            raise Unsuited("nullspace-ga works on a network's Jacobian, so it needs an OPF problem")
        if refused := sorted(problem.features & _NOT_LINEARISED):
            raise Unsuited(f"nullspace-ga's estimates do not cover {' or '.join(refused)}; use rga or de")

    def _draw(self) -> Floats:
        problem, size = self.problem, self.settings.pop_size
        X = np.resize(seeded(np.empty((0, problem.n_var)), problem), (size, problem.n_var))
        X = mutate_gaussian(X, problem.xl, problem.xu, np.full(size, _SEED_SPREAD), self.random_state)
        return seeded(X, problem)

    def _begin(self, first: Members) -> None:
        self.members = first
        self.model: Linearisation | None = None
        self._reference: Members | None = None
        self._stalled = False

    def _propose(self) -> Floats:
        if self._is_stale() and evaluations_left(self) != 1:  # the last evaluation is better spent on a candidate
            self._relinearise()
        if self.model is None:  # nothing has a load flow yet, so only true evaluations can lead the way
            return self._breed(self.members, self.problem.xl, self.problem.xu)
        model, settings = self.model, self.settings
        low, high = model.project(self.problem.xl), model.project(self.problem.xu)
        population = self._judged(model, model.project(self.members.X if self._living is None else self._living))
        leaders = []
        for _ in range(settings.generations):
            offspring = self._judged(model, self._breed(population, low, high))
            population = with_elite(population, offspring, settings.elite)
            leaders.append(offspring.best(2).X)
        if not settings.restart:
            self._living = model.controls(population.X)
        # Earlier leaders lie nearer the reference, and stand where the estimate of later ones proves too hopeful.
        genes = np.vstack([*leaders[::-1], offspring.best(len(offspring)).X])
        return model.controls(_first_new(genes, model.project(self.members.X), settings.confirm))

    def _accept(self, offspring: Members) -> None:
        self._stalled = not beats(offspring.best(), self.members.best())[0]
        self.members = self.members.join(offspring).best(self.settings.pop_size)

    def _breed(self, parents: Members, low: Floats, high: Floats) -> Floats:
        settings, random_state = self.settings, self.random_state
        genes = parents.X[spin_wheel(parents, settings.pop_size, "rank", random_state)]
        for crossover in _CROSSOVERS:
            genes = cross_pairs(random_state.permutation(genes), crossover, settings.crossover_rate, random_state)
        genes = mutate_uniform(genes, low, high, settings.uniform_rate, random_state)
        spent = elapsed(self)
        return mutate_non_uniform(genes, low, high, settings.non_uniform_rate, spent, settings.decay, random_state)

    def _judged(self, model: Linearisation, genes: Floats) -> Members:
        """Estimates. In a population that lives on, a confirmed member has its true values (section 3.3.2)."""
        estimated = Members.new(genes, *model.judge(self._applied(model.controls(genes))))
        if self.settings.restart:
            return estimated
        confirmed = replace(self.members, X=model.project(self.members.X))
        places = {key: len(genes) + row for row, key in enumerate(_keys(confirmed.X))}
        return estimated.join(confirmed)[np.array([places.get(key, row) for row, key in enumerate(_keys(genes))])]

    def _is_stale(self) -> bool:
        """Whether the best solution has moved on far enough from the reference (section 3.3.3)."""
        best, reference, gain = self.best, self._reference, self.settings.relinearise_gain
        if reference is None or best is reference:
            return reference is None
        old, new = (reference.CV[0], best.CV[0]) if reference.CV[0] > 0 else (reference.F[0], best.F[0])
        return old - new >= gain * abs(old) or (self._stalled and self.settings.relinearise_on_stall)

    def _relinearise(self) -> None:
        self._reference = self.best
        state = assess_for(self, self._applied(self.best.X), with_state=True).state
        if state.converged[0]:
            self.model = Linearisation(self.problem, state)


def _keys(genes: Floats) -> list[bytes]:
    """Equal for rows that differ only by the rounding of a projection."""
    return [row.tobytes() for row in genes.round(9) + 0.0]


def _first_new(rows: Floats, known: Floats, count: int) -> Floats:
    """The first `count` distinct rows that are not among `known`; the very first if there are none."""
    seen = set(_keys(known))
    new = {key: row for key, row in zip(_keys(rows), rows, strict=True) if key not in seen}
    return np.array(list(new.values())[:count]) if new else rows[:1]
