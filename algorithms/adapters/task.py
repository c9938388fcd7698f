"""All that a plain optimiser knows of its problem."""

from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.errors import too_many_objectives

from .session import Session


class Task:
    """Minimise `task(x)` between `lower` and `upper`. A call past the budget of `evals` evaluations ends the run.

    `n_var` is the length of a vector, and `rng` a NumPy generator made from the run's seed.
    """

    def __init__(self, session: Session) -> None:
        problem = session.problem
        self.lower: Floats = np.array(problem.xl, float)
        self.upper: Floats = np.array(problem.xu, float)
        self.n_var: int = problem.n_var
        self.evals: int = session.planned
        self.rng: np.random.Generator = session.algorithm.random_state
        self._session = session

    def __call__(self, x: Any) -> Any:
        """The objective with a penalty for broken limits: a float for a vector, an array (n,) for rows (n, n_var)."""
        session = self._session
        if session.problem.n_obj > 1:
            raise too_many_objectives(session.problem.n_obj)
        session.algorithm.used_penalty = True
        single, _, _, penalised = session.evaluate(x, with_penalty=True)
        return float(penalised[0, 0]) if single else penalised[:, 0].copy()

    def evaluate(self, X: Any) -> tuple[Floats, Floats]:
        """`F` (n, n_obj) and `G` (n, limits), where a row is feasible if all its G ≤ 0. A vector gives two vectors."""
        single, F, G, _ = self._session.evaluate(X, with_penalty=False)
        return (F[0].copy(), G[0].copy()) if single else (F.copy(), G.copy())

    def __repr__(self) -> str:
        return f"<Task: {self.n_var} variables, {self._session.algorithm.evaluator.n_eval} of {self.evals} evaluations>"
