"""What OPF and dispatch problems share: pymoo's interface, and the steps that each kind fills in."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from pymoo.core.problem import Problem

from opfproblems.arrays import Floats
from opfproblems.definition import schema
from opfproblems.errors import InputError, listing

from . import pickling
from .assessment import Assessment, Mode
from .controls import Controls
from .derivatives import derivatives
from .limits import TOLERANCE, Limit, Limits
from .objectives import CurveCost, Emission, Loss, Objective, State, Term, UserFunction
from .observers import Observer
from .options import Options
from .penalty import Penalty, default_penalty
from .solution import Rows, Solution
from .units import Units, smooth_pieces
from .verdict import judge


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
        self.derived = frozenset([*vars(self), "derived"])  # what a pickle can leave out

    def __getstate__(self) -> dict[str, Any]:
        return pickling.saved(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        pickling.restore(self, state)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = dict(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Shares what never changes, since pymoo's history copies the problem in every generation."""
        memo[id(self)] = twin = copy.copy(self)
        for name, value in pickling.saved(self)["attributes"].items():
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
        return judge(self, x, Mode.APPLIED, TOLERANCE)

    def check(self, x: Any, tolerance: float = TOLERANCE) -> Solution:
        """Judge one candidate exactly as given. A limit, bound or step must hold within `tolerance` p.u."""
        if not 0 <= tolerance < np.inf:
            raise InputError(f"the tolerance must be a finite number, 0 or more, not {tolerance}")
        return judge(self, x, Mode.AS_GIVEN, tolerance)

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
        F, G = assessment.objectives, assessment.G
        return (F, G) if self.options.constraints == "explicit" else (self.penalty.added(F, G), G[:, :0])

    @cached_property
    def penalty(self) -> Penalty:
        settings = self.definition.penalty or default_penalty(self._assess(self.x0[None], False, Mode.APPLIED))
        return Penalty(self.limits, settings)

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

    def _rebuild(self, definition: dict[str, Any], case: Any, options: Options) -> None:
        raise NotImplementedError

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
        with_rates = "dF" in out or "dG" in out
        assessment = self.assess(X, with_state=with_rates)
        values = dict(zip(("F", "G"), self.outputs(assessment), strict=True))
        if with_rates:
            values["dF"], values["dG"] = derivatives(self, X, assessment)
        out.update({key: value for key, value in values.items() if key in out or key == "F"})
