"""The particle swarm of Messaoudi and Belkacemi (sections III and IV)."""

import numpy as np

from opfproblems.arrays import Floats

from .base import ArrayAlgorithm, PopulationSettings
from .base.members import Members
from .operators.mutation import mutate_non_uniform
from .operators.schedule import elapsed
from .settings import NonNegative, Positive, Share, Size

_DECAY = 2.0


class PSOSettings(PopulationSettings):
    pop_size: Size = 10
    inertia: NonNegative = 0.9
    inertia_final: NonNegative = 0.1
    c1: NonNegative = 2.0
    c2: NonNegative = 2.0
    intervals: Positive = 10.0
    rebound: Share | None = None
    mutations: NonNegative = 0.0


class PSO(ArrayAlgorithm[PSOSettings]):
    """A swarm with falling inertia and clamped velocities. `pop` holds each particle's best position.

    Settings: `pop_size`, `sampling`, `inertia` and `inertia_final` (eq. 20), `c1` and `c2` (eq. 18), `intervals` (Nv:
    the top speed is a variable's range divided by it), and `preset`. Two more are not the paper's, and keep a swarm
    from settling early: `rebound` (the share of its speed with which a particle turns back at a bound) and `mutations`
    (how many variables of a particle, on average, take a non-uniform step after each move).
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
            "c1": 1.75,
            "c2": 1.25,
            "intervals": 5.0,
            "rebound": 0.5,
            "mutations": 0.2,
        },
    }

    def _begin(self, first: Members) -> None:
        self.members = first
        self.top_speed = (self.problem.xu - self.problem.xl) / self.settings.intervals
        self.positions = first.X
        self.velocities = self.random_state.uniform(-self.top_speed, self.top_speed, first.X.shape)

    def _propose(self) -> Floats:
        settings, X, spent = self.settings, self.positions, elapsed(self)
        inertia = settings.inertia + (settings.inertia_final - settings.inertia) * spent
        own, social = self.random_state.random((2, *X.shape))
        pull = settings.c1 * own * (self.members.X - X) + settings.c2 * social * (self.best.X - X)
        self.velocities = np.clip(inertia * self.velocities + pull, -self.top_speed, self.top_speed)
        xl, xu = self.problem.bounds()
        moved = np.clip(free := X + self.velocities, xl, xu)
        if settings.rebound is not None:
            self.velocities[moved != free] *= -settings.rebound
        if settings.mutations:
            moved = mutate_non_uniform(moved, xl, xu, settings.mutations / len(xl), spent, _DECAY, self.random_state)
        return moved

    def _accept(self, offspring: Members) -> None:
        self.positions = np.concatenate([offspring.X, self.positions[len(offspring) :]])
        self.members = self.members.challenged_by(offspring)
