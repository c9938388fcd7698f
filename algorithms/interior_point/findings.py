"""What the end of a run tells an engineer: prices and binding limits, or the limits that would have to give."""

from collections.abc import Iterator

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.flow.grid import Kind
from opfproblems.flow.tables import branch_labels
from opfproblems.problems.core.controls import per_unit
from opfproblems.problems.core.limits import TOLERANCE, Violation, within
from opfproblems.problems.opf.prices import Binding, Prices

from .barrier import Point
from .model.limits import Placed, stated
from .model.whole import Model

_NEAR = 1e-4  # p.u.: no limit binds from further away


def slopes_at(model: Model, point: Point) -> Floats:
    """What moving each variable would add to the optimum, were it held where it is. The model must stand at `point`."""
    assert point.multipliers is not None
    multipliers = point.multipliers * model.unit
    multipliers[model.program.floors] = multipliers[model.program.caps] = 0
    return model.program.gradient(multipliers)


def prices_at(model: Model, point: Point, x: Floats) -> Prices:
    assert point.multipliers is not None
    base, multipliers, circumstances = model.circuit.base, point.multipliers * model.unit, _circumstances(model)
    values, slopes, ranked = model.program.evaluate(point.x), slopes_at(model, point), []
    for placed in [*model.limits, *_bounds_of_state(model), *_bounds_of_devices(model)]:
        limit, outage, columns, rows = placed
        to_pu, bounds, after = per_unit(limit.unit, base), stated(limit), circumstances[outage]
        if rows is None:
            worth, room = -limit.side * slopes[columns], np.abs(point.x[columns] - limit.bounds * to_pu)
        else:
            worth, room = multipliers[rows] * _voltages(model, point, placed) ** 2, np.abs(values[rows])
        # Of a limit's multiplier and its room, the method drives one to zero.
        for k in np.flatnonzero((room < _NEAR) & (worth / model.unit > np.maximum(room, TOLERANCE))).tolist():
            where, element = limit.places[k] + after, int(limit.elements[k])
            figures = float(bounds[k]), limit.unit, float(worth[k] * to_pu)
            ranked.append((worth[k], Binding(limit.what, where, *figures, limit.quantity, element, limit.side, outage)))
    by_bus = multipliers[model.balances].sum(axis=0) / base  # a load is the same in every state
    numbers = model.problem.network.buses.number.tolist()
    active, reactive = (dict(zip(numbers, row, strict=True)) for row in by_bus.tolist())
    return Prices(x, active, reactive, [binding for _, binding in sorted(ranked, key=lambda pair: -pair[0])])


def _bounds_of_state(model: Model) -> Iterator[Placed]:
    """As limits, the bounds of the outputs and voltages that are controls or fixed."""
    problem, grid, units = model.problem, model.circuit.grid, model.problem.units
    buses, generators, plants = problem.network.buses, problem.network.generators, [unit.label for unit in units.each]
    fixed = (units.columns < 0) & ~np.isin(np.arange(len(plants)), grid.balancing_units)
    given_q, places = (grid.q_share == 0) & np.isnan(problem.wiring.ratios), [f"bus {n}" for n in buses.number.tolist()]
    held = grid.is_slack if problem.flow.switching else grid.holds_voltage  # the others have limits already
    for what, unit, quantity, kind, chosen, names, ends in (
        ("active output", "MW", "pg", Kind.OUTPUT, units.columns >= 0, plants, (units.lower, units.upper)),
        ("fixed output", "MW", "pg", Kind.OUTPUT, fixed, plants, (units.lower, units.upper)),
        ("reactive output", "MVAr", "qg", Kind.REACTIVE, given_q, plants, (generators.qmin, generators.qmax)),
        ("voltage", "p.u.", "vm", Kind.VOLTAGE, held, places, (buses.vmin, buses.vmax)),
    ):
        (low, high), (columns, elements) = np.array(ends), model.circuit.inputs.of(kind)
        low[elements], high[elements] = problem.xl[columns], problem.xu[columns]
        for limit in within(what, "", unit, quantity, np.flatnonzero(chosen), names, low, high):
            yield Placed(limit, None, getattr(model.circuit.intact, quantity)[limit.elements])


def _bounds_of_devices(model: Model) -> Iterator[Placed]:
    problem, units = model.problem, np.array(model.problem.controls.units)
    devices = np.isin(problem.controls.kinds, ["tap", "shift", "qc", "size"])
    for unit in np.unique(units[devices]).tolist():
        columns = np.flatnonzero(devices & (units == unit))
        for limit in within("control", "", unit, "x", columns, problem.names, problem.xl, problem.xu):
            yield Placed(limit, None, model.circuit.controls[limit.elements])


def must_give(model: Model, point: Point) -> list[Violation]:
    """The limits and the loads that have given at this point of an elastic model, the most first."""
    base, buses, circumstances, found = model.circuit.base, model.problem.network.buses, _circumstances(model), []
    for placed in model.limits:
        limit, gives, after = placed.limit, point.x[placed.columns], circumstances[placed.outage]
        to_pu, bounds = per_unit(limit.unit, base), stated(limit)
        if limit.quantity in ("sf", "st"):  # their rows are in squares
            ratings = bounds * to_pu
            gives = np.sqrt(ratings * (ratings + 2 * gives / _voltages(model, point, placed) ** 2)) - ratings
        needed = bounds + limit.side * gives / to_pu
        for k in np.flatnonzero(gives > TOLERANCE):
            where, give = limit.places[k] + after, float(gives[k])
            found.append(Violation(limit.what, where, float(needed[k]), float(bounds[k]), limit.unit, give))
    by_state = (point.x[model.shed] - point.x[model.added]).reshape(model.balances.shape)
    shed = np.take_along_axis(by_state, np.abs(by_state).argmax(axis=0)[None], 0)[0]
    for what, unit, loads, gives in (("active", "MW", buses.pd, shed[0]), ("reactive", "MVAr", buses.qd, shed[1])):
        for k in np.flatnonzero(np.abs(gives) > TOLERANCE):
            load, give = float(loads[k]), float(gives[k])
            found.append(Violation(f"{what} load", f"bus {buses.number[k]}", load - give * base, load, unit, abs(give)))
    return sorted(found, key=lambda violation: -violation.excess)


def _voltages(model: Model, point: Point, placed: Placed) -> Floats | float:
    """Those by which a rating of current is multiplied, and 1 for any other limit."""
    other = placed.limit.other
    return point.x[model.states[placed.outage].vm[other.elements]] if other and other.quantity == "vm" else 1.0


def _circumstances(model: Model) -> dict[int | None, str]:
    labels = branch_labels(model.problem.network) if len(model.states) > 1 else []
    return {row: "" if row is None else f", after the outage of {labels[row]}" for row in model.states}
