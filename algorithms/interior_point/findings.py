"""What the end of a run tells an engineer: prices and binding limits, or the limits that would have to give."""

from collections.abc import Iterator

import numpy as np

from opfproblems.arrays import Floats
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
    base = model.circuit.base
    values, slopes, multipliers = (
        model.program.evaluate(point.x),
        slopes_at(model, point),
        point.multipliers * model.unit,
    )
    ranked, circumstances = [], _circumstances(model)
    for placed in [*model.limits, *_bounds(model)]:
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
    # A load is the same in every state.
    by_bus = (
        multipliers[np.array([[state.active, state.reactive] for state in model.states.values()])].sum(axis=0) / base
    )
    active, reactive = (
        dict(zip(model.problem.network.buses.number.tolist(), row, strict=True)) for row in by_bus.tolist()
    )
    return Prices(x, active, reactive, [binding for _, binding in sorted(ranked, key=lambda pair: -pair[0])])


def _bounds(model: Model) -> Iterator[Placed]:
    """As limits, the bounds of the controls and of what is fixed."""
    problem, grid, state, units = model.problem, model.circuit.grid, model.circuit.intact, model.problem.units
    buses, generators, plants = problem.network.buses, problem.network.generators, [unit.label for unit in units.each]
    given, fixed = np.ones(len(plants), bool), units.lower == units.upper
    given[grid.balancing_units] = False
    limited = any(
        placed.limit.quantity == "vm" and grid.holds_voltage[placed.limit.elements].any() for placed in model.limits
    )
    held = grid.is_slack if limited else grid.holds_voltage
    for what, unit, quantity, chosen, places, low, high in (
        ("active output", "MW", "pg", given & ~fixed, plants, units.lower, units.upper),
        ("fixed output", "MW", "pg", given & fixed, plants, units.lower, units.upper),
        (
            "reactive output",
            "MVAr",
            "qg",
            (grid.q_share == 0) & np.isnan(problem.wiring.ratios),
            plants,
            generators.qmin,
            generators.qmax,
        ),
        ("voltage", "p.u.", "vm", held, [f"bus {number}" for number in buses.number], buses.vmin, buses.vmax),
    ):
        for limit in within(what, "", unit, quantity, np.flatnonzero(chosen), places, low, high):
            yield Placed(limit, None, getattr(state, quantity)[limit.elements])
    devices, their_units = (
        np.isin(problem.controls.kinds, ["tap", "shift", "qc", "size"]),
        np.array(problem.controls.units),
    )
    for unit in np.unique(their_units[devices]).tolist():
        columns = np.flatnonzero(devices & (their_units == unit))
        for limit in within("control", "", unit, "x", columns, problem.names, problem.xl, problem.xu):
            yield Placed(limit, None, model.circuit.controls[limit.elements])


def must_give(model: Model, point: Point) -> list[Violation]:
    """The limits and the loads that have given at this point of an elastic model, the most first."""
    base, buses, found = model.circuit.base, model.problem.network.buses, []
    circumstances = _circumstances(model)
    for placed in model.limits:
        limit, gives, after = placed.limit, point.x[placed.columns], circumstances[placed.outage]
        to_pu, bounds = per_unit(limit.unit, base), stated(limit)
        if limit.quantity in ("sf", "st"):  # their rows are in squares
            ratings = bounds * to_pu
            gives = np.sqrt(ratings * (ratings + 2 * gives / _voltages(model, point, placed) ** 2)) - ratings
        for k in np.flatnonzero(gives > TOLERANCE):
            bound, give = float(bounds[k]), float(gives[k])
            found.append(
                Violation(
                    limit.what, limit.places[k] + after, bound + limit.side * give / to_pu, bound, limit.unit, give
                )
            )
    by_state = (point.x[model.shed] - point.x[model.added]).reshape(-1, 2, len(buses))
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
