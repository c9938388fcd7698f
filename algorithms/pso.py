"""The particle swarm of Messaoudi and Belkacemi (sections III and IV)."""

import numpy as np

from opfproblems.arrays import Floats

from .base import ArrayAlgorithm, PopulationSettings
from .base.members import Members
from .operators.schedule import elapsed
from .settings import NonNegative, Positive, Size


class PSOSettings(PopulationSettings):
    pop_size: Size = 10
    inertia: NonNegative = 0.9
    inertia_final: NonNegative = 0.1
    c1: NonNegative = 2.0
    c2: NonNegative = 2.0
    intervals: Positive = 10.0


class PSO(ArrayAlgorithm[PSOSettings]):
    """A swarm with falling inertia and clamped velocities. `pop` holds each particle's best position.

    Settings: `pop_size`, `sampling`, `inertia` and `inertia_final` (eq. 20), `c1` and `c2` (eq. 18), `intervals` (Nv:
    the top speed is a variable's range divided by it), and `preset`.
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
        "tuned": {"pop_size": 50, "inertia": 0.9, "inertia_final": 0.6, "c1": 1.5, "c2": 1.0, "intervals": 10.0},
    }

    def _begin(self, first: Members) -> None:
        self.members = first
        self.top_speed = (self.problem.xu - self.problem.xl) / self.settings.intervals
        self.positions = first.X
        self.velocities = self.random_state.uniform(-self.top_speed, self.top_speed, first.X.shape)

    def _propose(self) -> Floats:
        settings, X = self.settings, self.positions
        inertia = settings.inertia + (settings.inertia_final - settings.inertia) * elapsed(self)
        own, social = self.random_state.random((2, *X.shape))
        pull = settings.c1 * own * (self.members.X - X) + settings.c2 * social * (self.best.X - X)
        self.velocities = np.clip(inertia * self.velocities + pull, -self.top_speed, self.top_speed)
        return np.clip(X + self.velocities, self.problem.xl, self.problem.xu)

    def _accept(self, offspring: Members) -> None:
        self.positions = np.concatenate([offspring.X, self.positions[len(offspring) :]])
        self.members = self.members.challenged_by(offspring)
