"""The particle swarm of Messaoudi and Belkacemi (sections III and IV)."""

from dataclasses import replace

import numpy as np

from opfproblems.arrays import Floats

from .base import ArrayAlgorithm, PopulationSettings
from .base.members import Members
from .operators.mutation import mutate_non_uniform
from .operators.schedule import elapsed
from .settings import NonNegative, Positive, Share, Size

_DECAY = 2.0
_RECALLED = 0.7  # the share of its variables that a particle takes back from its own best


class PSOSettings(PopulationSettings):
    pop_size: Size = 10
    inertia: NonNegative = 0.9
    inertia_final: NonNegative = 0.1
    c1: NonNegative = 2.0
    c2: NonNegative = 2.0
    intervals: Positive = 10.0
    rebound: Share | None = None
    mutations: NonNegative = 0.0
    straight: bool = False
    recall: Share = 0.0
    relax_until: Share = 0.0


class PSO(ArrayAlgorithm[PSOSettings]):
    """A swarm with falling inertia and clamped velocities. `pop` holds each particle's best position.

    Settings: `pop_size`, `sampling`, `inertia` and `inertia_final` (eq. 20), `c1` and `c2` (eq. 18), `intervals` (Nv:
    the top speed is a variable's range divided by it), and `preset`.

    The others are not the paper's, and keep a swarm from stalling at a limit: `rebound` (the share of its speed with
    which a particle turns back at a bound), `mutations` (how many of its variables, on average, take a non-uniform step
    after a move), `straight` (one random weight for each pull, so that it can follow a limit that is oblique to the
    axes), `recall` (the probability that a move is crossed with the particle's own best), and `relax_until` (the share
    of the budget over which a tolerance on the violation shrinks to nothing).
    """

    Model = PSOSettings
    presets = {
        "paper": {
            "pop_size": 10,
            "inertia": 0.9,
            "inertia_final": 0.1,
            "c1": 2.0,
            "c2": 2.0,
            "termination": ("n_gen", 101),  # the first swarm, and 100 moves
        },
        "tuned": {
            "pop_size": 20,
            "inertia": 0.8,
            "inertia_final": 0.6,
            "c1": 2.0,
            "c2": 1.5,
            "intervals": 2.0,
            "rebound": 0.5,
            "mutations": 0.4,
            "straight": True,
            "recall": 0.5,
            "relax_until": 0.6,
        },
    }

    _first_tolerance = 0.0

    def _begin(self, first: Members) -> None:
        self.members = first
        self.top_speed = (self.problem.xu - self.problem.xl) / self.settings.intervals
        self.positions = first.X
        self.velocities = self.random_state.uniform(-self.top_speed, self.top_speed, first.X.shape)
        if self.settings.relax_until:  # a fifth of the first swarm passes for feasible
            violation = np.sort(first.CV)[len(first) // 5]
            self._first_tolerance = violation if np.isfinite(violation) else 0.0

    def _propose(self) -> Floats:
        settings, X, spent = self.settings, self.positions, elapsed(self)
        inertia = settings.inertia + (settings.inertia_final - settings.inertia) * spent
        leader = self._relaxed(self.members.join(self.best)).best() if self._first_tolerance else self.best
        own, social = self.random_state.random((2, len(X), 1 if settings.straight else X.shape[1]))
        pull = settings.c1 * own * (self.members.X - X) + settings.c2 * social * (leader.X - X)
        self.velocities = np.clip(inertia * self.velocities + pull, -self.top_speed, self.top_speed)
        xl, xu = self.problem.bounds()
        moved = np.clip(free := X + self.velocities, xl, xu)
        if settings.rebound is not None:
            self.velocities[moved != free] *= -settings.rebound
        if settings.mutations:
            moved = mutate_non_uniform(moved, xl, xu, settings.mutations / len(xl), spent, _DECAY, self.random_state)
        if settings.recall:
            crossed = self.random_state.random((len(X), 1)) < settings.recall
            moved = np.where(crossed & (self.random_state.random(X.shape) < _RECALLED), self.members.X, moved)
        return moved

    def _accept(self, offspring: Members) -> None:
        self.positions = np.concatenate([offspring.X, self.positions[len(offspring) :]])
        if self._first_tolerance:
            kept = self._relaxed(self.members).challenged_by(self._relaxed(offspring))
            self.members = Members.new(kept.X, kept.F, kept.G, kept.H)
        else:
            self.members = self.members.challenged_by(offspring)

    def _relaxed(self, members: Members) -> Members:
        """The ε-constrained rule: a violation within the tolerance of the moment counts as none."""
        tolerance = self._first_tolerance * max(1 - elapsed(self) / self.settings.relax_until, 0) ** 4
        return replace(members, CV=np.where(tolerance < members.CV, members.CV, 0.0))
