"""What OPF and dispatch problems share: pymoo's interface, the penalty form, derivatives and solutions."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from pymoo.core.problem import Problem

from opfproblems.arrays import Floats
from opfproblems.definition import schema
from opfproblems.errors import InputError, listing

from .controls import Controls
from .limits import CONVERGENCE, TOLERANCE, Limit, Limits, Violation
from .objectives import CurveCost, Emission, Function, Loss, Objective, ObjectiveSpec, State, Term, UserFunction
from .solution import Rows, Solution
from .units import Units, smooth_pieces

# A diverged candidate gets these times 1 + ln(1 + mismatch): worse than any converged one, and graded.
DIVERGED_F = 1e15
DIVERGED_G = 1e9


class Mode(Enum):
    APPLIED = auto()  # controls are snapped to their steps, and a dispatch is balanced
    AS_GIVEN = auto()  # nothing is snapped or balanced
    RELAXED = auto()  # nor does any bus switch at a reactive limit: the smooth problem that a gradient method needs


class Assessment(NamedTuple):
    """A batch, evaluated: the controls as applied, the objectives without penalty, and G in the explicit form."""

    X: Floats
    objectives: Floats
    G: Floats
    state: State = None
    final: bool = True  # False for a relaxed point, which `evaluate` may judge differently

    def violation(self) -> Floats:
        """pymoo's CV: 0 for a feasible candidate."""
        return np.maximum(self.G, 0).sum(axis=1)


# Stands between a problem and its load flows: it gets the function that evaluates a batch, and the batch.
Observer = Callable[[Callable[[Floats], Assessment], Floats], Assessment]


@dataclass(frozen=True)
class Options:
    """What `get_problem` adds to a problem file."""

    name: str
    objectives: Sequence[ObjectiveSpec]
    constraints: str = "explicit"
    discrete: bool | None = None
    limits: Sequence[Function] = ()
    files: Sequence[Path] = ()
    best_value: float | None = None
    best_controls: dict[str, float] | None = field(default=None, repr=False)


class PowerProblem(Problem):
    """A pymoo problem whose X is in the engineer's units, with the controls in the order of `names`."""

    def __init__(
        self,
        definition: schema.ProblemFile,
        options: Options,
        controls: Controls,
        units: Units,
        ranges: Sequence[Limit],
        base_mva: float,
    ) -> None:
        self.definition, self.options, self.controls, self.units = definition, options, controls, units
        self.names, self.steps, self.x0 = list(controls.names), controls.steps.copy(), controls.start.copy()
        self.objectives = [Objective(spec, self._terms) for spec in options.objectives]
        self.limits = Limits(ranges, controls, units, base_mva)
        for function in options.limits:
            self.limits.add_function(UserFunction(function), self._state(self.x0[None]))
        self._observer: Observer | None = None
        super().__init__(
            n_var=len(self.names),
            n_obj=len(self.objectives),
            n_ieq_constr=self.limits.size if options.constraints == "explicit" else 0,
            xl=controls.lower.copy(),
            xu=controls.upper.copy(),
            vtype=float,
        )
        self.vars = controls.variables()  # set afterwards, or pymoo would turn the bounds into dicts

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
        X, single = self.controls.matrix(X)
        wanted = (["F", "G"] if self.n_ieq_constr else ["F"]) if return_values_of is None else return_values_of
        # pymoo's own method would copy every output twice, which costs as much as the load flow.
        out = {key: values[0] if single else values for key, values in self.do(X, wanted).items()}
        if self.callback is not None:
            self.callback(X, out)
        if return_as_dictionary:
            return out
        return out[wanted[0]] if len(wanted) == 1 else tuple(out[key] for key in wanted)

    def solution(self, x: Any) -> Solution:
        """Judge one candidate, an array or a dict by name, as `evaluate` does: snapped to its steps and balanced."""
        return self._solution(x, Mode.APPLIED, TOLERANCE)

    def check(self, x: Any, tolerance: float = TOLERANCE) -> Solution:
        """Judge one candidate exactly as given. A limit, bound or step must hold within `tolerance` p.u."""
        if not 0 <= tolerance < np.inf:
            raise InputError(f"the tolerance must be a finite number, 0 or more, not {tolerance}")
        return self._solution(x, Mode.AS_GIVEN, tolerance)

    @cached_property
    def best_known(self) -> Solution | None:
        """The best feasible solution known, for a built-in problem as its file defines it."""
        return self.solution(self.options.best_controls) if self.options.best_controls else None

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Floats | None:
        value = self.best_known.objective if self.best_known else self.options.best_value
        return None if value is None else np.array([[value]])

    def _calc_pareto_set(self, *args: Any, **kwargs: Any) -> Floats | None:
        return self.controls.matrix(self.best_known.controls)[0] if self.best_known else None

    # For algorithms and runners

    def assess(self, X: Floats, with_state: bool = False, mode: Mode = Mode.APPLIED) -> Assessment:
        """One evaluation for each row of X. `with_state` adds the whole `FlowResult` or `DispatchResult`."""
        assess = partial(self._assess, with_state=with_state, mode=mode)
        X = np.ascontiguousarray(X, float)
        return self._observer(assess, X) if self._observer else assess(X)

    def outputs(self, assessment: Assessment) -> tuple[Floats, Floats]:
        """F and G of an assessment, in this problem's form of constraints."""
        _, F, G, _, _ = assessment
        if self.options.constraints == "explicit":
            return F, G
        weights, power = self._penalty
        penalty = (np.where(G > 0, G + TOLERANCE, 0.0) ** power * weights).sum(axis=1, keepdims=True)
        return np.where(G[:, [CONVERGENCE]] > 0, F, np.minimum(F + penalty, DIVERGED_F)), G[:, :0]

    def rates(self, state: State, x: Floats | None = None) -> State:
        """Derivatives of one converged candidate's state, as a state with a row for each control.

        They are those of the relaxed problem, unless `x` gives the controls from which `Mode.APPLIED` led to `state`.
        """
        raise NotImplementedError

    def applied(self, X: Floats) -> Floats:
        """X as `evaluate` would apply it, as far as that needs no load flow."""
        return self.controls.snapped(X)

    def starts(self) -> Floats:
        """Points to start a search from, the most promising first."""
        return self.x0[None].copy()

    def pieces(self) -> list[Floats]:
        """For each unit, the intervals of output, shape (pieces, 2), within which this problem is smooth."""
        with_cost = any(objective.has_cost for objective in self.objectives)
        return [smooth_pieces(unit, with_cost) for unit in self.units.each]

    def watched(self, observer: Observer) -> Self:
        """A twin whose every evaluation passes through `observer`."""
        twin = copy.copy(self)
        twin._observer = observer
        return twin

    def in_penalty_form(self) -> Self:
        twin = copy.copy(self)
        twin.options, twin.n_ieq_constr = replace(self.options, constraints="penalty"), 0
        return twin

    # For the two kinds of problem

    def _assess(self, X: Floats, with_state: bool, mode: Mode) -> Assessment:
        raise NotImplementedError

    def _state(self, X: Floats) -> State:
        raise NotImplementedError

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
            return [CurveCost(self.units.costs)]
        if name == "loss":
            return [Loss()]
        if name == "emission":
            return [Emission(self.units)]
        raise InputError(f"{name} cannot be the objective of a problem without a network")

    def _evaluate(self, X: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if not isinstance(X, np.ndarray) or X.dtype != float:  # pymoo's wrappers come here without `evaluate`
            X = self.controls.matrix(X)[0]
        derivatives = "dF" in out or "dG" in out
        assessment = self.assess(X, with_state=derivatives)
        values = dict(zip(("F", "G"), self.outputs(assessment), strict=True))
        if derivatives:
            values["dF"], values["dG"] = self._derivatives(X, assessment)
        out.update({key: value for key, value in values.items() if key in out or key == "F"})

    def _derivatives(self, X: Floats, assessment: Assessment) -> tuple[Floats, Floats]:
        """dF and dG. A discrete control counts as continuous at its step; a diverged candidate gets zeros."""
        dF, dG = np.zeros((len(X), self.n_obj, self.n_var)), np.zeros((len(X), self.n_ieq_constr, self.n_var))
        for row in np.flatnonzero(assessment.state.converged):
            state, g = assessment.state.take([row]), assessment.G[row]
            rates = self.rates(state, X[row])
            dF[row] = [objective.expand(state, rates, state.pg[0]).total_gradient() for objective in self.objectives]
            if self.n_ieq_constr:
                dG[row] = self.limits.rates(state, rates)
            else:
                weights, power = self._penalty
                dF[row] += (
                    np.where(g > 0, power * (g + TOLERANCE) ** (power - 1), 0)
                    * weights
                    @ self.limits.rates(state, rates)
                )
        return dF, dG

    @cached_property
    def _penalty(self) -> tuple[Floats, int]:
        """The weight on each column of G, and the power."""
        penalty = self.definition.penalty
        if penalty is None:
            # A linear penalty is exact once its weight passes the limits' multipliers, which grow with the objective.
            start = self._assess(self.x0[None], False, Mode.APPLIED)
            size = np.abs(start.objectives).max() if start.G[0, CONVERGENCE] <= 0 else 100 * np.abs(self.x0).sum()
            penalty = schema.Penalty(weight=100 * max(float(size), 1.0))
        return self.limits.weights(penalty), 1 if penalty.form == "linear" else 2

    def _solution(self, x: Any, mode: Mode, tolerance: float) -> Solution:
        if x is None:
            raise InputError(
                "there is no candidate: pymoo leaves res.X as None when it finds nothing feasible, "
                "unless minimize is given return_least_infeasible=True"
            )
        X = self.controls.matrix(x)[0]
        if len(X) != 1:
            raise InputError(f"a solution is one candidate, but X has {len(X)} rows")
        applied, objectives, G, state, _ = self._assess(X, True, mode)
        converged = bool(state.converged[0])
        # A voltage that switching moved out of bounds is a broken voltage limit, not a wrong control.
        given = X if mode is Mode.AS_GIVEN else np.where([kind == "vg" for kind in self.controls.kinds], X, applied)
        violations = self.limits.control_violations(given[0], tolerance)
        if converged:
            violations += self.limits.violations(state, G[0], tolerance)
            violations.sort(key=lambda violation: -violation.excess)
        else:
            mismatch = float(np.expm1(G[0, CONVERGENCE] / DIVERGED_G - 1))
            violations.insert(0, Violation("load flow diverged", "network", mismatch, 0.0, "p.u.", mismatch))
        has_cost = converged and self.units.costs is not None
        return Solution(
            problem=self.name(),
            objective=objectives[0].squeeze().tolist() if converged else None,
            objective_names=[objective.name for objective in self.objectives],
            converged=converged,
            cost=float(Objective("cost", self._terms).value(state)[0]) if has_cost else None,
            loss_mw=float(state.loss_mw[0]) if converged else None,
            controls=dict(zip(self.names, applied[0].tolist(), strict=True)),
            violations=violations,
            tables=self._tables(state) if converged else {},
        )
