"""The decomposed parallel genetic algorithm of Mahdad, Srairi, Bouktir and Benbouzid (section 5)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from opfproblems.arrays import Floats, Ints
from opfproblems.errors import InputError
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.dispatch.problem import DispatchProblem

from .base import ArrayAlgorithm, PopulationSettings
from .base.budget import progress
from .base.members import Members, beats
from .base.seeding import seeded
from .operators.crossover import ArithmeticCrossover, cross_pairs
from .operators.mutation import DecaySettings, mutate_non_uniform
from .operators.selection import spin_wheel
from .settings import Count, Share, Size

_ARITHMETIC = ArithmeticCrossover()


@dataclass
class Part:
    """A sub-population that varies some `columns` of X, while the others stay at the best solution's values.

    `slack` is the range, in MW, of the slack units among its generators. It is None for controls other than outputs.
    """

    columns: Ints
    slack: float | None
    members: Members


def partition(problem: PowerProblem, count: int | None) -> list[Ints]:
    """Runs of consecutive generators, as rows of `problem.units`. Units with a fixed output are left out."""
    movable = np.flatnonzero(problem.units.lower < problem.units.upper)
    if count is None:
        count = round((1.5 * len(movable)) ** 0.5)  # the paper's 2, 3 and 5 partitions of 4, 6 and 15 units
    elif count > max(len(movable), 1):
        raise InputError(f"setting partitions should be at most {len(movable)}, the number of units that can move")
    return np.array_split(movable, max(count, 1))


def meet_share(P: Floats, low: Floats, high: Floats, share: float, turns: Ints) -> Floats:
    """Outputs (n, units) that add up to `share`: in the order of `turns`, each unit makes up what it can."""
    missing = share - P.sum(axis=1, keepdims=True)
    room = np.where(missing > 0, high - P, P - low)
    rows, before = np.arange(len(P))[:, None], np.empty_like(room)
    before[rows, turns] = room[rows, turns].cumsum(axis=1) - room[rows, turns]
    return np.clip(P + np.sign(missing) * np.clip(np.abs(missing) - before, 0, room), low, high)


class DecomposedGASettings(DecaySettings, PopulationSettings):
    pop_size: Size = 20
    partitions: Count | None = None
    rounds: Count = 20
    crossover_rate: Share = 0.9
    mutation_rate: Share | None = None


class DecomposedGA(ArrayAlgorithm[DecomposedGASettings]):
    """Two stages in turn: active power by partitions of the generators, then voltages, taps and compensators.

    Each partition's sub-population divides that partition's share of the demand; one more, over all generators, trades
    demand between partitions. They go into one batch, along with the partitions' last bests put together.

    Settings: `pop_size` (of each sub-population), `sampling`, `partitions`, `rounds` (how often the two stages run
    within the budget), `crossover_rate`, `mutation_rate` (by default one gene to a child), `decay`, and
    `preset="paper"`.
    """

    Model = DecomposedGASettings
    presets = {
        "paper": {
            "pop_size": 30,
            "rounds": 1,
            "crossover_rate": 0.9,
            "mutation_rate": 0.01,
            "termination": ("n_gen", 100),
        }
    }

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        if not isinstance(problem, PowerProblem):
            raise InputError("decomposed-ga partitions generators, so it needs an OPF or a dispatch problem")
        self.partitions = partition(problem, self.settings.partitions)

    def _draw(self) -> Floats:
        return self._balanced(seeded(super()._draw(), self.problem))

    def _begin(self, first: Members) -> None:
        self.members = first
        units, everyone = self.problem.units, np.concatenate(self.partitions)
        active = []
        for group in [*self.partitions, everyone] if len(self.partitions) > 1 else [everyone]:
            columns, spans = units.columns[group], (units.upper - units.lower)[group]
            if len(group) > 1 and (columns >= 0).any():  # a lone unit has no choice in how to meet its share
                # A slack may have no limits, but it cannot take over more than the others can give.
                slack = min(spans[columns < 0].sum(), spans[columns >= 0].sum())
                active.append(Part(columns[columns >= 0], slack, first))
        others = np.setdiff1d(np.arange(self.problem.n_var), active[-1].columns if active else [])
        self.stages = [stage for stage in (active, [Part(others, None, first)] if len(others) else []) if stage]
        self._assembled = np.empty((0, self.problem.n_var))

    def _propose(self) -> Floats:
        spent, turns = progress(self), self.settings.rounds * len(self.stages)
        self._stage = self.stages[min(int(spent * turns), turns - 1) % len(self.stages)]
        self._context = self.best
        return self._balanced(np.vstack([self._assembled, *(self._breed(part, spent) for part in self._stage)]))

    def _breed(self, part: Part, spent: float) -> Floats:
        settings, random_state, columns = self.settings, self.random_state, part.columns
        low, high = self.problem.xl[columns], self.problem.xu[columns]
        X = np.repeat(self._context.X, settings.pop_size, axis=0)
        genes = part.members.X[spin_wheel(part.members, len(X), "rank", random_state)][:, columns]
        genes = cross_pairs(genes, _ARITHMETIC, settings.crossover_rate, random_state)
        if part.slack:  # its output is no control, so its gene is the change that the others' outputs force on it
            genes = np.column_stack([genes, np.zeros(len(X))])
            low, high = np.append(low, -part.slack), np.append(high, part.slack)
        rate = 1 / len(low) if settings.mutation_rate is None else settings.mutation_rate
        mutants = mutate_non_uniform(genes, low, high, rate, spent, settings.decay, random_state)
        if part.slack is not None:
            # Mutated units take their turn last, or they would undo their mutation.
            turns = (random_state.random(genes.shape) + (mutants != genes)).argsort(axis=1)
            mutants = meet_share(mutants, low, high, X[0, columns].sum(), turns)
        X[:, columns] = mutants[:, : len(columns)]
        return X

    def _accept(self, offspring: Members) -> None:
        size, start = self.settings.pop_size, len(self._assembled)
        assembled, gains = self._context.X.copy(), 0
        for k, part in enumerate(self._stage):
            children = offspring[start + k * size : start + (k + 1) * size]
            part.members = self.best.join(children).best(max(size // 2, 2))
            is_partition = len(self._stage) > 1 and part is not self._stage[-1]
            if is_partition and len(children) and beats(leader := children.best(), self._context)[0]:
                assembled[0, part.columns] = leader.X[0, part.columns]
                gains += 1
        self._assembled = assembled if gains > 1 else assembled[:0]  # a single gain has just been evaluated
        self.members = offspring

    def _balanced(self, X: Floats) -> Floats:
        """A dispatch problem balances what it evaluates. Shares must be those of the balanced outputs."""
        if not isinstance(self.problem, DispatchProblem):
            return X
        return np.clip(self.problem.applied(X), self.problem.xl, self.problem.xu)
