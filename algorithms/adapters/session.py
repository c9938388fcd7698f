"""The evaluations of one adapted run: counted, held to the termination, and shown to pymoo.

Most optimisers send one vector at a time, and each Python call on that path costs a good share of a load flow.
"""

import dis
import math
import sys
import threading
import time
from itertools import count
from types import FrameType
from typing import Any, NoReturn

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback

from opfproblems.arrays import Floats
from opfproblems.errors import InputError
from opfproblems.repeatable import OneProcess, OutOfBudget, this_process

from ..base.budget import is_plain_budget, read_budget
from ..base.extra import announce, assess_for, has_audience
from ..base.members import EQUALITY_TOLERANCE
from .leaders import Leaders

GENERATION = 100  # evaluations
_PLANNED = 20_000  # evaluations to plan for, where only the time is limited
_WEIGHT = 1e6  # of the total violation, on a problem that has no penalty of its own
_MOST_REFUSALS = 100
_MOST_LINES = 101
_PASSING_IT_ON = ("opfproblems", "threading", "concurrent", "multiprocessing", "joblib")
_FLOAT = np.dtype(float)


class Session:
    def __init__(self, algorithm: Algorithm, leaders: Leaders) -> None:
        self.algorithm, self.problem, self._leaders = algorithm, algorithm.problem, leaders
        budget = read_budget(algorithm.termination)
        limit = min(budget.evaluations, budget.generations * GENERATION)
        self.planned = math.ceil(limit) if limit < math.inf else _PLANNED
        self._limit = self.planned if limit < math.inf else math.inf
        self._deadline = algorithm.start_time + budget.seconds
        watched = algorithm.verbose or algorithm.save_history or type(algorithm.callback) is not Callback
        self._next_generation = GENERATION if watched or not is_plain_budget(algorithm.termination) else math.inf
        self._shown = 0  # evaluations at the end of the last generation
        # A subclass, or one of pymoo's wrappers, may have its own way to evaluate.
        is_direct = type(self.problem).__module__.partition(".")[0] == "opfproblems"
        self._penalised = self.problem.in_penalty_form() if is_direct else None
        self._has_audience = has_audience(algorithm) or self.problem.callback is not None
        self._ones = np.ones(self.problem.n_ieq_constr)  # a product with them is the quickest sum
        self._lock, self._process, self._refusals = threading.RLock(), this_process.id, 0

    def __reduce__(self) -> NoReturn:
        raise OneProcess

    def __deepcopy__(self, memo: object) -> "Session":
        return self

    def evaluate(self, X: Any, with_penalty: bool) -> tuple[bool, Floats, Floats, Floats]:
        """Whether X was one vector, and F, G and the penalised F of its rows."""
        if type(X) is np.ndarray and X.shape == (self.problem.n_var,) and X.dtype is _FLOAT and math.inf > X @ X:
            X, single = X[None], True
        else:
            X, single = self._matrix(X)
        if this_process.id != self._process:
            raise OneProcess
        evaluator, asked = self.algorithm.evaluator, X.shape[0]
        if not asked:
            return single, np.empty((0, self.problem.n_obj)), np.empty((0, self.problem.n_ieq_constr)), X[:, :1]
        with self._lock:
            left = self._limit - evaluator.n_eval
            if left <= 0 or (self._deadline < math.inf and evaluator.n_eval and time.time() > self._deadline):
                self._stop()
            X = X[: int(left)] if asked > left else X
            if self._penalised is None:
                F, G, penalised = self._evaluate_any(X)
            else:
                if self._has_audience:
                    assessment = assess_for(self.algorithm, X)
                else:
                    assessment = self.problem.assess(X)
                    evaluator.n_eval += X.shape[0]
                explicit = self.problem.n_ieq_constr > 0
                F, G = (assessment.objectives, assessment.G) if explicit else self.problem.outputs(assessment)
                penalised = self._penalised.outputs(assessment)[0] if with_penalty and explicit else F
                self._leaders.add(assessment.X, F, G, G[:, :0], np.maximum(G, 0) @ self._ones)
            while evaluator.n_eval >= self._next_generation:
                self._next_generation += GENERATION
                self.end_generation(always=True)
                if self.algorithm.termination.has_terminated():
                    self.close()
            if asked > left:
                self._stop()
        return single, F, G, penalised

    def end_generation(self, always: bool = False) -> None:
        """Update the optimum, the termination, the display and the history, and call back."""
        if always or self.algorithm.evaluator.n_eval > self._shown:
            self._shown = self.algorithm.evaluator.n_eval
            self.algorithm._post_advance()

    def close(self) -> None:
        with self._lock:
            self._limit, self._next_generation = 0, math.inf

    def _matrix(self, X: Any) -> tuple[Floats, bool]:
        if self._penalised is not None:
            return self.problem.controls.matrix(X)
        rows, size = np.array(X, float), self.problem.n_var
        if rows.ndim not in (1, 2) or rows.shape[-1] != size:
            raise InputError(f"X has shape {rows.shape}; expected ({size},) or (n, {size})")
        return np.atleast_2d(rows), rows.ndim == 1

    def _evaluate_any(self, X: Floats) -> tuple[Floats, Floats, Floats]:
        """Through pymoo's own interface. An equality becomes a limit on its size."""
        problem = self.problem
        X = np.rint(X).astype(problem.vtype) if problem.vtype in (int, bool) else X
        out = problem.evaluate(X, return_values_of=["F", "G", "H"], return_as_dictionary=True)
        self.algorithm.evaluator.n_eval += len(X)
        F, G, H = (out.get(key, np.empty((len(X), 0))) for key in "FGH")
        limits = np.hstack([G, np.abs(H) - EQUALITY_TOLERANCE])
        violation = np.maximum(limits, 0).sum(axis=1)
        self._leaders.add(X, F, G, H, np.where(np.isnan(violation + F.sum(axis=1)), np.inf, violation))
        announce(self.algorithm, X, F, G, H)
        return F, limits, F + _WEIGHT * violation[:, None]

    def _stop(self) -> NoReturn:
        self._refusals += 1
        if self._refusals > _MOST_REFUSALS:
            _stop_again(sys._getframe(), after=self._refusals % _MOST_LINES)
        raise OutOfBudget.in_this_thread()


def _stop_again(frame: FrameType | None, after: int) -> None:
    """A loop with a bare `except:` would swallow the end of the run for ever, so it is raised again `after` some lines.

    Handlers may be nested. As `after` goes round, it comes to a line that none of them guards.
    """
    lines = count()

    def on_event(frame: FrameType, event: str, argument: object) -> Any:
        is_clear = event == "return" or (event == "line" and not _is_in_the_handler(frame))
        if is_clear and next(lines) == after:
            raise OutOfBudget.in_this_thread()
        return on_event

    sys.settrace(lambda *_: None)
    while frame and frame.f_code.co_name != "_search":
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _PASSING_IT_ON:
            frame.f_trace = on_event
        frame = frame.f_back


def _is_in_the_handler(frame: FrameType) -> bool:
    """An exception from outside at a handler's start or end would leave Python handling the first one for good."""
    is_entering = dis.opname[frame.f_code.co_code[frame.f_lasti]] == "PUSH_EXC_INFO"
    return is_entering or isinstance(sys.exception(), OutOfBudget)
