"""The decomposed parallel genetic algorithm of Mahdad, Srairi, Bouktir and Benbouzid (section 5)."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pymoo.core.problem import Problem

from opfproblems.arrays import Floats
from opfproblems.errors import Unsuited
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Rows, Solution
from opfproblems.problems.dispatch.problem import DispatchProblem

from ..base import ArrayAlgorithm, PopulationSettings
from ..base.budget import evaluations_left, progress
from ..base.extra import assess_for
from ..base.members import Members, beats
from ..base.seeding import seeded
from ..operators.crossover import ArithmeticCrossover, cross_pairs
from ..operators.mutation import DecaySettings, mutate_non_uniform, rate_of_genes
from ..operators.selection import spin_wheel
from ..settings import Count, Positive, Share, Size
from .aims import REACTIVE_AIMS, Aim, reactive_limits, without_reactive_limits
from .partitions import Part, active_parts, meet_share, partition, results

_ARITHMETIC = ArithmeticCrossover()


class DecomposedGASettings(DecaySettings, PopulationSettings):
    pop_size: Size = 20
    partitions: Count | None = None
    rounds: Count = 20
    crossover_rate: Share = 0.9
    mutation_rate: Share | None = None
    precision: Positive | None = None
    defer_reactive_limits: bool = False
    hold_outputs: bool = False
    reactive_objective: Literal["loss", "voltage_deviation"] | None = None


class DecomposedGA(ArrayAlgorithm[DecomposedGASettings]):
    """Two stages in turn: active power by partitions of the generators, then voltages, taps and compensators.

    Each partition's sub-population divides that partition's share of the demand; one more, over all generators, trades
    demand between partitions. They go into one batch, along with the partitions' last bests put together.

    Settings: `pop_size` (of each sub-population), `sampling`, `partitions`, `rounds` (how often the two stages run
    within the budget), `crossover_rate`, `mutation_rate` (by default one gene to a child), `precision` (makes that a
    rate for each bit), `decay`, `defer_reactive_limits` (the first stage ignores them), `hold_outputs` (only the second
    stage runs, at the first member's outputs), `reactive_objective` (what the second stage minimises), and `preset`.
    """

    Model = DecomposedGASettings
    presets = {
        "paper": {
            "pop_size": 30,
            "rounds": 1,
            "crossover_rate": 0.9,
            "mutation_rate": 0.01,
            "precision": 1e-5,
            "defer_reactive_limits": True,
            "termination": ("n_gen", 201),  # the first population, and 100 generations for each stage
        },
        "tuned": {"pop_size": 10, "partitions": 1, "rounds": 50, "crossover_rate": 0.3, "decay": 1.0},
    }

    _stage: Sequence[Part] = ()
    _current: Members | None = None

    @property
    def current(self) -> Members:
        """Where the search stands. It is the best candidate, unless a stage has an aim of its own."""
        return self.best if self._current is None else self._current

    def partition_results(self, solution: Solution) -> Rows:
        """For each partition of this run, its `units`, `share_mw` and fuel `cost` in a solution (Tables 3 to 6)."""
        return results(self.problem, self.partitions, solution)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        if not isinstance(problem, PowerProblem):
            raise Unsuited("decomposed-ga partitions generators, so it needs an OPF or a dispatch problem")
        if "hours" in problem.features:
            raise Unsuited(
                "decomposed-ga divides one demand among its partitions, but this problem has one for each hour"
            )
        if isinstance(problem, DispatchProblem) and (self.settings.hold_outputs or self.settings.reactive_objective):
            raise Unsuited("settings hold_outputs and reactive_objective need a problem with a network")
        if self.settings.hold_outputs and (problem.units.columns >= 0).sum() == problem.n_var:
            raise Unsuited("setting hold_outputs leaves nothing to vary: every control of this problem is an output")
        self.partitions = partition(problem, self.settings.partitions)

    def _draw(self) -> Floats:
        return self._balanced(seeded(super()._draw(), self.problem))

    def _start(self) -> Floats:
        X = super()._start()
        if self.settings.hold_outputs:
            outputs = self.problem.units.columns[self.problem.units.columns >= 0]
            X[:, outputs] = X[0, outputs]
        return X

    def _begin(self, first: Members) -> None:
        self.members = first
        if self.settings.hold_outputs:
            active, taken = [], self.problem.units.columns
        else:
            active = active_parts(self.problem, self.partitions, first)
            taken = active[-1].columns if active else np.empty(0, int)
        others = np.setdiff1d(np.arange(self.problem.n_var), taken)
        self.stages = [stage for stage in (active, [Part(others, None, first)] if len(others) else []) if stage]
        self._assembled = np.empty((0, self.problem.n_var))

    def _propose(self) -> Floats:
        rounds, count = self.settings.rounds, len(self.stages)
        turns = progress(self) * rounds * count
        turn = min(int(turns), rounds * count - 1)
        spent = (turn // count + turns - turn) / rounds  # of this stage's own part of the budget
        before, self._stage = self._stage, self.stages[turn % count]
        aim = self._aim()
        if aim is None or self._stage is not before:
            self._context = self.current
            if aim:
                self._assembled = self._assembled[:0]
                self._context = self._judged(self._context.X, aim) or self._context
        X = self._balanced(np.vstack([self._assembled, *(self._breed(part, spent) for part in self._stage)]))
        if aim is None:
            return X
        if judged := self._judged(X, aim):
            self._select(judged)
        return self._context.X

    def _accept(self, offspring: Members) -> None:
        aim = self._aim()
        if aim is None:
            self._select(offspring)
            self.members, self._current = offspring, self._context
        else:
            self._current = offspring
        if aim in REACTIVE_AIMS.values():  # the answer is this stage's, also where it costs more
            self.best, self.opt = offspring, None

    def _aim(self) -> Aim | None:
        if self._stage[0].slack is None:
            return REACTIVE_AIMS.get(self.settings.reactive_objective)
        defers = self.settings.defer_reactive_limits and len(self.stages) > 1 and reactive_limits(self.problem).any()
        return without_reactive_limits if defers else None

    def _judged(self, X: Floats, aim: Aim) -> Members | None:
        """pymoo does not pass on what an aim needs, so its load flows run here, and only the leader is proposed."""
        if 0 < (left := evaluations_left(self)) <= len(X):
            X = X[: int(left) - 1]
        if not len(X):
            return None
        assessment = assess_for(self, self._applied(X), with_state=aim in REACTIVE_AIMS.values())
        self.members = Members.new(X, *self.problem.outputs(assessment))
        self._keep_best(self.members)
        return Members.new(X, *aim(self.problem, assessment))

    def _breed(self, part: Part, spent: float) -> Floats:
        settings, random_state, columns = self.settings, self.random_state, part.columns
        low, high = self.problem.xl[columns], self.problem.xu[columns]
        X = np.repeat(self._context.X, settings.pop_size, axis=0)
        genes = part.members.X[spin_wheel(part.members, len(X), "rank", random_state)][:, columns]
        genes = cross_pairs(genes, _ARITHMETIC, settings.crossover_rate, random_state)
        if part.slack:  # its output is no control, so its gene is the change that the others' outputs force on it
            genes = np.column_stack([genes, np.zeros(len(X))])
            low, high = np.append(low, -part.slack), np.append(high, part.slack)
        rate = self._rate(part, high - low)
        mutants = mutate_non_uniform(genes, low, high, rate, spent, settings.decay, random_state)
        if part.slack is not None:
            # Mutated units take their turn last, or they would undo their mutation.
            turns = (random_state.random(genes.shape) + (mutants != genes)).argsort(axis=1)
            mutants = meet_share(mutants, low, high, X[0, columns].sum(), turns)
        X[:, columns] = mutants[:, : len(columns)]
        return X

    def _rate(self, part: Part, spans: Floats) -> float | Floats:
        rate, precision = self.settings.mutation_rate, self.settings.precision
        # The paper's rate for each bit is meant for its short chromosomes, not for ours that trades between them.
        trades = part is self._stage[-1] and len(self._stage) > 1
        if rate is None or (precision and trades):
            return 1 / len(spans)
        return rate_of_genes(rate, spans, precision) if precision else rate

    def _select(self, offspring: Members) -> None:
        """Each sub-population keeps its better half, and the partitions' gains are put together."""
        size, start = self.settings.pop_size, len(self._assembled)
        leader, assembled, gains = self._context.join(offspring).best(), self._context.X.copy(), 0
        for k, part in enumerate(self._stage):
            children = offspring[start + k * size : start + (k + 1) * size]
            part.members = leader.join(children).best(max(size // 2, 2))
            if part is not self._stage[-1] and len(children) and beats(best := children.best(), self._context)[0]:
                assembled[0, part.columns] = best.X[0, part.columns]
                gains += 1
        self._assembled = assembled if gains > 1 else assembled[:0]  # a single gain has just been evaluated
        self._context = leader

    def _balanced(self, X: Floats) -> Floats:
        """A dispatch problem balances what it evaluates. Shares must be those of the balanced outputs."""
        if not isinstance(self.problem, DispatchProblem):
            return X
        return np.clip(self.problem.applied(X), self.problem.xl, self.problem.xu)
