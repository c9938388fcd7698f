"""El-Saadawi's genetic algorithm in the nullspace of the load buses' Jacobian rows (section 3)."""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from opfproblems.arrays import Floats
from opfproblems.errors import InputError
from opfproblems.problems.opf.problem import OPFProblem

from ..base import ArrayAlgorithm, PopulationSettings
from ..base.budget import evaluations_left, progress
from ..base.members import Members, beats
from ..base.seeding import seeded
from ..operators import ArithmeticCrossover, TwoPointCrossover
from ..operators.crossover import cross_pairs
from ..operators.mutation import DecaySettings, mutate_gaussian, mutate_non_uniform, mutate_uniform
from ..operators.selection import spin_wheel
from ..operators.survival import with_elite
from ..settings import Count, NonNegative, Share, Size
from .linearisation import Linearisation

_CROSSOVERS = ArithmeticCrossover(), TwoPointCrossover()
_SEED_SPREAD = 0.01  # of each control's range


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


class NullspaceGA(ArrayAlgorithm[NullspaceGASettings]):
    """A genetic algorithm that judges candidates from a `Linearisation`, and confirms the promising ones.

    One generation of pymoo's is `generations` of these, and then a true load flow for the `confirm` best candidates.
    `pop`, `opt` and the result hold confirmed candidates only. Relinearising counts as an evaluation too.

    Settings: `pop_size`, `sampling`, `generations`, `confirm`, `crossover_rate` (for each pair and crossover),
    `uniform_rate` and `non_uniform_rate` (for each gene), `decay`, `elite`, `relinearise_gain`,
    `relinearise_on_stall`, and `preset="paper"`.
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
            "termination": ("n_gen", 10),
        }
    }

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        if not isinstance(problem, OPFProblem):
            raise InputError("nullspace-ga works on a network's Jacobian, so it needs an OPF problem")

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
        population = known = self._judged(model, model.project(self.members.X))
        leaders = []
        for _ in range(settings.generations):
            offspring = self._judged(model, self._breed(population, low, high))
            population = with_elite(population, offspring, settings.elite)
            leaders.append(offspring.best(2).X)
        # Earlier leaders lie nearer the reference, and stand where the estimate of later ones proves too hopeful.
        genes = np.vstack([*leaders[::-1], offspring.best(len(offspring)).X])
        return model.controls(_first_new(genes, known.X, settings.confirm))

    def _accept(self, offspring: Members) -> None:
        self._stalled = not beats(offspring.best(), self.members.best())[0]
        self.members = self.members.join(offspring).best(self.settings.pop_size)

    def _breed(self, parents: Members, low: Floats, high: Floats) -> Floats:
        settings, random_state = self.settings, self.random_state
        genes = parents.X[spin_wheel(parents, settings.pop_size, "rank", random_state)]
        for crossover in _CROSSOVERS:
            genes = cross_pairs(random_state.permutation(genes), crossover, settings.crossover_rate, random_state)
        genes = mutate_uniform(genes, low, high, settings.uniform_rate, random_state)
        spent = progress(self)
        return mutate_non_uniform(genes, low, high, settings.non_uniform_rate, spent, settings.decay, random_state)

    def _judged(self, model: Linearisation, genes: Floats) -> Members:
        return Members.new(genes, *model.judge(self._applied(model.controls(genes))))

    def _is_stale(self) -> bool:
        """Whether the best solution has moved on far enough from the reference (section 3.3.3)."""
        best, reference, gain = self.best, self._reference, self.settings.relinearise_gain
        if reference is None or best is reference:
            return reference is None
        old, new = (reference.CV[0], best.CV[0]) if reference.CV[0] > 0 else (reference.F[0], best.F[0])
        return old - new >= gain * abs(old) or (self._stalled and self.settings.relinearise_on_stall)

    def _relinearise(self) -> None:
        self._reference = self.best
        state = self.problem.assess(self._applied(self.best.X), with_state=True).state
        self.evaluator.n_eval += 1
        if state.converged[0]:
            self.model = Linearisation(self.problem, state)


def _first_new(rows: Floats, known: Floats, count: int) -> Floats:
    """The first `count` distinct rows that are not among `known`; the very first if there are none."""
    seen = {row.tobytes() for row in known}
    new = {row.tobytes(): row for row in rows if row.tobytes() not in seen}
    return np.array(list(new.values())[:count]) if new else rows[:1]
