"""What OPF and dispatch problems share: pymoo's interface, and the steps that each kind fills in."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import inf
from operator import itemgetter
from typing import Any, Self

import numpy as np
from pymoo.core.problem import Problem

from opfproblems.arrays import Floats
from opfproblems.definition import schema
from opfproblems.errors import InputError, listing
from opfproblems.problems.core.assessment import Assessment, Mode
from opfproblems.problems.core.controls import Controls
from opfproblems.problems.core.limits import TOLERANCE, Limits, Violation
from opfproblems.problems.core.objectives import (
    CurveCost,
    Emission,
    Loss,
    Objective,
    State,
    Term,
    UncertainCost,
    UserFunction,
)
from opfproblems.problems.core.observers import Observer, Tally
from opfproblems.problems.core.options import Options
from opfproblems.problems.core.penalty import Penalty, default_penalty
from opfproblems.problems.core.scoring.program import penalise
from opfproblems.problems.core.solution import Rows, Solution
from opfproblems.problems.core.units import Units, smooth_pieces
from opfproblems.text import counted

from . import pickling
from .derivatives import derivatives
from .scorer import Scorer
from .variables import ControlledProblem
from .verdict import judge

_FLOAT = np.dtype(float)
_PLAIN_OUTPUTS = frozenset("FGH")


class PowerProblem(ControlledProblem):
    """`features` names what a problem has beyond one period on one network, so that a method can tell if it applies."""

    features: frozenset[str] = frozenset()
    hours = 1
    n_states = 0  # load flows for each evaluation

    def __init__(
        self, definition: schema.ProblemFile, options: Options, controls: Controls, units: Units, limits: Limits
    ) -> None:
        self.definition, self.options, self.units, self.limits = definition, options, units, limits
        self.controls = controls
        self.objectives = [Objective(spec, self._terms) for spec in options.objectives]
        self.features |= {"uncertain"} if any(unit.uncertainty for unit in units.each) else set()
        for function in options.limits:
            limits.add_function(UserFunction(function), self._state(controls.start[None]))
        self.scorer = Scorer(self.objectives, limits)
        self._observer: Observer | None = None
        super().__init__(controls, len(self.objectives), limits.size if options.constraints == "explicit" else 0)
        self.derived = frozenset([*vars(self), "derived"])  # what a pickle can leave out

    def __repr__(self) -> str:
        objectives = " and ".join(objective.name for objective in self.objectives)
        limits = counted(self.n_ieq_constr, "constraint") if self.n_ieq_constr else "penalty form"
        return f"<{type(self).__name__} {self.name()!r}: {objectives}, {counted(self.n_var, 'control')}, {limits}>"

    def __getstate__(self) -> dict[str, Any]:
        return pickling.saved(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        pickling.restore(self, state)

    def __copy__(self) -> Self:
        """A twin with bounds of its own."""
        twin = object.__new__(type(self))
        twin.__dict__ = dict(vars(self))
        twin.controls, twin.limits, twin._x0 = self.controls.copy(), copy.copy(self.limits), self._x0.copy()
        twin.limits.controls = twin.controls
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Shares what never changes, since pymoo's history copies the problem in every generation."""
        memo[id(self)] = twin = copy.copy(self)
        for name, value in pickling.own_attributes(self).items():
            setattr(twin, name, copy.deepcopy(value, memo))
        return twin

    def name(self) -> str:
        return self.options.name

    def evaluate(
        self,
        X: Any,
        *args: Any,
        return_values_of: Sequence[str] | None = None,
        return_as_dictionary: bool = False,
        **kwargs: Any,
    ) -> Any:
        """As in pymoo, for an array, a list, a dict by name or a sequence of dicts; also gives "dF" and "dG"."""
        # Most optimisers send one vector at a time, and each call on this path costs a good share of its load flow.
        ready = type(X) is np.ndarray and X.shape == (self.n_var,) and X.dtype is _FLOAT and X.flags.carray
        X, single = (X[None], True) if ready and inf > X @ X else self.matrix(X)
        wanted = (["F", "G"] if self.n_ieq_constr else ["F"]) if return_values_of is None else return_values_of
        kind = type(self)
        if kind.do is Problem.do and kind._evaluate is PowerProblem._evaluate and not {*wanted} - _PLAIN_OUTPUTS:
            F, G = self.outputs(self.assess(X))
            out = {"F": F[0], "G": G[0]} if single else {"F": F, "G": G}
            if "H" in wanted:
                out["H"] = out["G"][..., :0]
            for key in {*out} - {*wanted}:
                del out[key]
        else:  # derivatives, or a subclass or one of pymoo's wrappers that has a say
            out = {key: values[0] if single else values for key, values in self.do(X, wanted).items()}
        if self.callback is not None:
            self.callback(X, out)
        return out if return_as_dictionary else itemgetter(*wanted)(out)

    def solution(self, x: Any) -> Solution:
        """Judge one candidate, an array or a dict by name, as `evaluate` does: snapped to its steps and balanced."""
        return judge(self, x, Mode.APPLIED, TOLERANCE)

    def check(self, x: Any, tolerance: float = TOLERANCE) -> Solution:
        """Judge one candidate exactly as given. A limit, bound or step must hold within `tolerance` p.u."""
        if not 0 <= tolerance < np.inf:
            raise InputError(f"the tolerance must be a finite number, 0 or more, not {tolerance}")
        return judge(self, x, Mode.AS_GIVEN, tolerance)

    # What is known of a built-in problem holds only as its file defines it.

    @property
    def best_known(self) -> Solution | None:
        """The best feasible solution known."""
        return None if self.changed_bounds or not self.options.best_controls else self._best_known

    @cached_property
    def _best_known(self) -> Solution:
        return self.solution(self.options.best_controls)

    @property
    def lower_bound(self) -> float | None:
        """A proven value that no feasible candidate's objective is below."""
        return None if self.changed_bounds else self.options.lower_bound

    def pareto_front(self, *args: Any, **kwargs: Any) -> Any:
        """The best known value or, for several objectives, the reference front."""
        if self.changed_bounds:
            return None
        if self.options.front:
            return np.array(self.options.front["F"])
        value = self.best_known.objective if self.best_known else self.options.best_value
        return None if value is None else np.array([[value]])

    def pareto_set(self, *args: Any, **kwargs: Any) -> Floats | None:
        if self.options.front and not self.changed_bounds:
            return np.array(self.options.front["X"])
        return self.controls.matrix(self.best_known.controls)[0] if self.best_known else None

    # For algorithms and runners

    def assess(self, X: Floats, with_state: bool = False, mode: Mode = Mode.APPLIED) -> Assessment:
        """One evaluation for each row of X. `with_state` adds the whole `FlowResult` or `DispatchResult`."""
        if type(X) is not np.ndarray or X.dtype is not _FLOAT or not X.flags.carray:
            X = np.array(X, float, order="C")
        if X.shape[1:] != (self.n_var,):  # compiled code would read past the end
            raise InputError(f"X has shape {X.shape}, but there are {self.n_var} controls")
        if self._observer is None:
            return self._assess(X, with_state, mode)
        return self._observer(partial(self._assess, with_state=with_state, mode=mode), X)

    def estimated(self, state: State) -> Assessment:
        """The assessment of a state that an algorithm has estimated without a load flow."""
        self.tally.estimates += len(state.x)
        return Assessment(state.x, *self.scorer.of_state(state, self.controls), state, final=False)

    def outputs(self, assessment: Assessment) -> tuple[Floats, Floats]:
        """F and G of an assessment, in this problem's form of constraints."""
        F, G = assessment.objectives, assessment.G
        if self.options.constraints == "explicit":
            return F, G
        penalty, penalised = self.penalty, np.empty(F.shape)
        penalise(F, G, penalty.weights, penalty.power, penalised)
        return penalised, G[:, :0]

    @cached_property
    def penalty(self) -> Penalty:
        if self.definition.penalty:
            return Penalty(self.limits, self.definition.penalty)
        aside = copy.copy(self)  # the weights are part of the definition, not of any run
        aside.tally, aside.controls.table[:2] = Tally(), self.controls.as_defined
        return Penalty(self.limits, default_penalty(aside._assess(self.controls.start[None], False, Mode.APPLIED)))

    def rates(self, state: State, x: Floats | None = None) -> State:
        """Derivatives of one converged candidate's state, as a state with a row for each control.

        They are those of the relaxed problem, unless `x` gives the controls from which `Mode.APPLIED` led to `state`.
        """
        self.tally.derivatives += 1
        return self._rates(state, x)

    def applied(self, X: Floats) -> Floats:
        """X as `evaluate` would apply it, as far as that needs no load flow."""
        return self.controls.snapped(X)

    def matrix(self, X: Any, mode: Mode = Mode.APPLIED) -> tuple[Floats, bool]:
        """As `Controls.matrix`, but also for the controls that the first release gave this problem."""
        return self.controls.matrix(X)

    def current_controls(self, x: Mapping[str, float]) -> dict[str, float]:
        """The same for one candidate by name, as given."""
        return dict(zip(self.names, self.matrix(x, Mode.AS_GIVEN)[0][0].tolist(), strict=True))

    def starts(self) -> Floats:
        """Points to start a search from, the most promising first."""
        return self.x0[None].clip(self.xl, self.xu)

    def pieces(self) -> list[Floats]:
        """For each unit, the intervals of output, shape (pieces, 2), within which this problem is smooth."""
        with_cost = any(objective.has_cost for objective in self.objectives)
        units = [
            unit if column < 0 else unit._replace(lower=float(self.xl[column]), upper=float(self.xu[column]))
            for unit, column in zip(self.units.each, self.units.columns, strict=True)
        ]
        return [smooth_pieces(unit, with_cost) for unit in units]

    def watched(self, observer: Observer) -> Self:
        """A twin for an algorithm: every evaluation passes through `observer`, and no answer is known to it."""
        twin = copy.copy(self)
        twin._observer, twin.tally, twin.options = observer, Tally(), self.options.without_answers()
        twin.definition = self.definition.model_copy(update={"best_known": None, "best_known_for": {}, "printed": []})
        for remembered in ("_best_known", "cache"):  # pymoo keeps the ideal point in the latter
            twin.__dict__.pop(remembered, None)
        return twin

    def in_penalty_form(self) -> Self:
        twin = copy.copy(self)
        twin.options, twin.n_ieq_constr = replace(self.options, constraints="penalty"), 0
        return twin

    # For the two kinds of problem

    def _rebuild(self, definition: dict[str, Any], case: Any, options: Options) -> None:
        raise NotImplementedError

    def _assess(self, X: Floats, with_state: bool, mode: Mode) -> Assessment:
        raise NotImplementedError

    def _state(self, X: Floats) -> State:
        raise NotImplementedError

    def _rates(self, state: State, x: Floats | None) -> State:
        raise NotImplementedError

    def _explained(self, diverged: Violation, state: State) -> Violation:
        """Why a candidate has no state, if more can be said than that its load flow diverged."""
        return diverged

    def _voltage_deviation(self, state: State) -> float | None:
        return None

    def _remark(self, state: State) -> str:
        """The likely cause of a divergence, or a doubt about a state."""
        return ""

    def _tables(self, state: State) -> dict[str, Rows]:
        raise NotImplementedError

    def _terms(self, name: str) -> list[Term]:
        if name == "cost":
            if self.units.costs is None:
                missing = listing(unit.label for unit in self.units.each if not unit.curve)
                raise InputError(
                    f"cost cannot be the objective: there is no cost data (gencost) for {missing}; "
                    "add it, or choose another objective such as loss"
                )
            uncertain = UncertainCost(self.units)
            return [CurveCost(self.units.costs), *([uncertain] if uncertain.plants else [])]
        if name == "loss":
            return [Loss()]
        if name == "emission":
            return [Emission(self.units)]
        raise InputError(f"{name} cannot be the objective of a problem without a network")

    def _evaluate(self, X: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if not isinstance(X, np.ndarray) or X.dtype != float:  # pymoo's wrappers come here without `evaluate`
            X = self.controls.matrix(X)[0]
        with_rates = "dF" in out or "dG" in out
        assessment = self.assess(X, with_state=with_rates)
        values = dict(zip(("F", "G"), self.outputs(assessment), strict=True))
        if with_rates:
            values["dF"], values["dG"] = derivatives(self, X, assessment)
        out.update({key: value for key, value in values.items() if key in out or key == "F"})
