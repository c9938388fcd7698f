"""The interior-point method on a problem, within bounds of the caller's choice. It solves no load flow."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.errors import Unsuited
from opfproblems.problems.core.limits import TOLERANCE, Violation
from opfproblems.problems.opf.prices import Prices
from opfproblems.problems.opf.problem import OPFProblem

from .barrier import Barrier, Ending, Point
from .findings import must_give, prices_at, slopes_at
from .model.scope import refusal
from .model.whole import Form, Model, Region
from .program import OBJECTIVE

_DAMPING = 1e-5  # much of an elastic model has no slope or curvature at all

Stop = Callable[[str], bool]  # given a remark on the progress before each iteration, it tells whether to end


@dataclass(frozen=True, eq=False)
class Answer:
    """Where a solve ended. If it is neither `solved` nor `infeasible`, it was stopped or came to a standstill."""

    x: Floats
    pg: Floats
    objective: float
    violation: float  # p.u.: the worst mismatch or excess over a limit
    slopes: Floats  # what each control that is held, or at a bound, would add to the optimum for each of its units
    form: Form
    region: Region
    point: Point
    solved: bool
    infeasible: bool
    interrupted: bool
    iterations: int
    must_give: list[Violation] = field(default_factory=list)


class Step:
    """Keeps what the solves of one problem share. It is made anew after a copy or a pickle."""

    def __init__(self, problem: OPFProblem) -> None:
        if reason := refusal(problem):
            raise Unsuited(f"the interior-point method {reason}")
        self.problem = problem
        self._model = lru_cache(4)(lambda form: Model(problem, form))

    def __reduce__(self) -> tuple:
        return Step, (self.problem,)

    def solve(
        self,
        lower: Floats | None = None,
        upper: Floats | None = None,
        least_output: Floats | None = None,
        most_output: Floats | None = None,
        *,
        weights: Floats | None = None,
        caps: Floats | None = None,
        ripples: bool = True,
        x: Floats | None = None,
        warm: Answer | None = None,
        stop: Stop | None = None,
        diagnose: bool = True,
        cutoff: float = np.inf,
    ) -> Answer:
        """Minimise the objectives under `weights`, each at most its cap. Steps and prohibited zones are ignored.

        Args:
            lower, upper: bounds on the controls, equal where one is held.
            least_output, most_output: each unit's piece in MW. Its cost is the smooth branch that holds in the middle.
            ripples: False leaves the valve points' sine out of the costs.
            x: controls to start near, apart from the voltages.
            warm: an earlier answer to start from.
            diagnose: where the method gets stuck, find the limits that must give, or else a way on. Without it,
                being stuck counts as `infeasible`, and so does an optimum that is bound to lie above `cutoff`.
        """
        problem, units = self.problem, self.problem.units
        caps = np.full(problem.n_obj, np.inf) if caps is None else np.asarray(caps, float)
        given = (lower, problem.xl), (upper, problem.xu), (least_output, units.lower), (most_output, units.upper)
        low, high, least, most = (np.array(own if chosen is None else chosen, float) for chosen, own in given)
        region = Region(low, high, least, most, caps, ripples)
        form = Form.of(problem, region, np.ones(problem.n_obj) if weights is None else weights)
        search = _Search(problem, self._model, region, x, stop, np.inf if diagnose else cutoff)
        answer = search.run(form, warm)
        return search.diagnose(form) if answer.infeasible and diagnose else answer

    def prices(self, answer: Answer) -> Prices | None:
        """Those of an answer that is solved."""
        if not answer.solved:
            return None
        model = self._model(answer.form)
        model.restrict(answer.region)
        return prices_at(model, answer.point, answer.x)


@dataclass
class _Search:
    """The runs of one solve, which count their iterations together."""

    problem: OPFProblem
    model_of: Callable[[Form], Model]
    region: Region
    x: Floats | None
    stop: Stop | None
    cutoff: float
    iterations: int = 0

    def diagnose(self, form: Form) -> Answer:
        """Find the limits that must give. If none must, go on from that feasible point with more care."""
        elastic = form._replace(weights=None)
        eased = replace(self.run(elastic), objective=np.inf)
        if not eased.solved:
            return eased
        if found := must_give(self.model_of(elastic), eased.point):
            return replace(eased, violation=found[0].excess, solved=False, infeasible=True, must_give=found)
        answer = self.run(form, eased, careful=True)
        if answer.violation > TOLERANCE:  # better a feasible point, at any price
            answer = replace(answer, x=eased.x, pg=eased.pg, objective=np.inf, violation=eased.violation)
        return replace(answer, infeasible=False)

    def run(self, form: Form, warm: Answer | None = None, careful: bool = False) -> Answer:
        model, is_elastic, interrupted = self.model_of(form), form.weights is None, False

        def stop(objective: float, violation: float) -> bool:
            stage = "seeking the least violation," if is_elastic else "objective"
            if self.stop and self.stop(f"{stage} {objective * model.unit:.8g}, mismatch {violation:.1e} p.u."):
                return True
            self.iterations += 1
            self.problem.tally.iterations += 1
            return False

        model.restrict(self.region)
        with np.errstate(all="ignore"):  # a run that overflows ends as stuck
            barrier = Barrier(model.system, self._start(form, warm), careful, _DAMPING * is_elastic)
            try:
                ending = barrier.run(stop, self.cutoff / model.unit)
            except KeyboardInterrupt:
                ending, interrupted = Ending.STOPPED, True
        if ending is Ending.JAMMED:
            return self.run(form)
        point, circuit, scale = barrier.best, model.circuit, self.problem.controls.per_unit
        values, (lower, upper) = model.program.evaluate(point.x), self.region[:2]
        return Answer(
            x=np.clip(point.x[circuit.controls] / scale, lower, upper),
            pg=point.x[circuit.intact.pg] * circuit.base,
            objective=float(values[OBJECTIVE] * model.unit),
            violation=model.program.violation(values),
            slopes=slopes_at(model, point)[circuit.controls] * scale,
            form=form,
            region=self.region,
            point=point,
            solved=ending is Ending.SOLVED,
            infeasible=ending is Ending.STUCK,
            interrupted=interrupted,
            iterations=self.iterations,
        )

    def _start(self, form: Form, warm: Answer | None) -> Point:
        model, controls = self.model_of(form), self.problem.controls
        start = Point(model.program.start.copy())
        if warm is not None and warm.solved and warm.form.is_like(form):
            start = Point(warm.point.x.copy(), warm.point.multipliers)
        elif warm is not None and warm.solved:
            start.x[: model.n_shared] = warm.point.x[: model.n_shared]
        if self.x is not None and not (warm and warm.form.weights is None):
            # A generator's voltage that its neighbours' do not follow would drive huge flows.
            chosen = np.array(controls.kinds) != "vg"
            start.x[model.circuit.controls[chosen]] = (self.x * controls.per_unit)[chosen]
        return start
