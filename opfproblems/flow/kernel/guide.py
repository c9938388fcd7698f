"""The factors at the common start, which make every candidate's first step; and the precision that factors need."""

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.compiling import compiled

from .case import load, start_voltages
from .elimination import substitute
from .lanes import any_of, double, like, scatter, step, whole
from .newton import hold_voltages, linearise
from .plan import Plan, Start, System, Work, open_double, open_plan, open_single, open_start, open_work
from .records import Packed, packed, scratch

_MOST_ERROR = 2e-3  # of a step in single precision, as a share of its size
_VOLTAGE_ERROR = 1e-9  # p.u. and radians, that the mismatch may leave if it is spread evenly


def guided(plan: Plan, start: Start, x: Floats) -> Start:
    """`start`, which solves the inputs x, with its factors; in single precision if that changes a step little."""
    steps, factors = np.empty((2, plan.n_bus, 2)), np.empty((2 * len(plan.later) + plan.n_bus, 4))
    memory = scratch.at_least(plan.scratch_size)
    if not _factorise(packed(plan), packed(start), np.array([x], float), steps, factors, memory):
        return start
    rough, exact = steps[:, plan.order]
    size = np.abs(exact).max(initial=1e-9)
    single = np.abs(rough - exact).max(initial=0) <= _MOST_ERROR * size
    aim = min(start.aim, _VOLTAGE_ERROR * np.sqrt(plan.n_bus) / size)
    factors[2 * len(plan.later) + np.setdiff1d(np.arange(plan.n_bus), plan.order)] = 0  # a slack has no pivot
    return start._replace(guided=True, factors=factors.astype(np.float32), single=bool(single), aim=aim)


@compiled
def _factorise(
    packed_plan: Packed, packed_start: Packed, X: Floats, steps: Floats, factors: Floats, memory: Floats
) -> bool:
    """Fill in a step in either precision, and the factors. Tells whether all pivots were good."""
    plan, start = open_plan(packed_plan, packed_plan), open_start(packed_start, packed_start)
    first = whole(double(0.0))
    work, system = open_work(plan.work_header, memory), open_double(plan.system_header, memory)
    start_voltages(plan, work, start)
    load(plan, work, start, X, first)
    _trial(plan, work, open_single(plan.system_header, memory), steps[0])
    poor = _trial(plan, work, system, steps[1])
    for block in range(len(factors)):
        scatter(factors, first, 4 * block, system.blocks[block])
    return not poor


@step
def _trial(plan: Plan, work: Work, system: System, solution: Floats) -> bool:
    """Solve for the same mismatch at every bus, and tell whether a pivot was poor."""
    one = like(system.free[0], 1.0)
    hold_voltages(plan, system)
    poor = linearise(plan, work, plan.varying_place, system, one < 0.0)
    for bus in range(plan.n_bus):
        system.vector[bus] = one, system.free[bus]
    substitute(plan, system.blocks, system.vector)
    for bus in range(plan.n_bus):
        scatter(solution, whole(double(0.0)), 2 * bus, (double(system.vector[bus][0]), double(system.vector[bus][1])))
    return any_of(poor)
