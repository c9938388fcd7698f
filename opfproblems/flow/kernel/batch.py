"""Compiled: the kernel's entry point. A lane holds one state of one candidate."""

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.compiling import compiled

from .case import load, start_voltages
from .lanes import (
    WIDTH,
    double,
    lane_numbers,
    magnitude,
    nearest,
    scatter,
    step,
    where,
    whole,
)
from .newton import converge
from .outages import foresee, keep_intact, lose, lost_power, resume
from .plan import TOLERANCE, open_double, open_plan, open_single, open_start, open_work
from .records import Packed
from .results import Request, clear_flows, derive, l_index, open_request, write

WORST_MISMATCH = 1e100  # stands for none that is finite


@compiled
def run_batch(
    packed_plan: Packed,
    packed_start: Packed,
    packed_request: Packed,
    lost: Ints,
    responses: Floats,
    X: Floats,
    values: Floats,
    limits: Floats,
    mismatch: Floats,
    memory: Floats,
) -> bool:
    """Solve each row of X without each branch of `lost` (-1 for none), and tell whether any failed after a poor pivot.

    Later states start from the first, moved by their rows of `responses` if that has any. `mismatch` has a row for
    each state: 0 where it converged, and negative after a poor pivot. One more, the last, is as `LoadFlow.read` gives
    it. `memory` is scratch.
    """
    plan, start = open_plan(packed_plan, packed_plan), open_start(packed_start, packed_start)
    request = open_request(packed_request, packed_request)
    places = memory[plan.scratch_size - len(plan.column) : plan.scratch_size].view(np.uint32)[: len(plan.column)]
    work = open_work(plan.work_header, memory)
    single, precise = open_single(plan.system_header, memory), open_double(plan.system_header, memory)
    n_values, n_columns = request.n_values, len(request.row)
    for first in range(0, len(X), WIDTH):
        count, job = min(WIDTH, len(X) - first), 0
        while job < count * len(lost):
            # The first state of each candidate, and then the others, one outage after another.
            taken = min(WIDTH, count * len(lost) - job) if job else count
            jobs = job + where(lane_numbers() < taken, lane_numbers(), taken - 1)  # spare lanes repeat the last
            state = nearest((jobs + 0.5) / count - 0.5)
            member = jobs - state * count
            states, candidate = range(job // count, (job + taken - 1) // count + 1), first + member
            if job:
                resume(plan, work, memory, whole(member + plan.intact_row * WIDTH))
            else:
                start_voltages(plan, work, start)
            load(plan, work, start, X, whole(candidate * X.shape[1]))
            for entry in range(len(places)):
                places[entry] = plan.varying_place[entry]
            used, power = plan.n_varying, (double(0.0), double(0.0))
            for each in states:
                if lost[each] >= 0:
                    lanes = magnitude(state - each) < 0.5
                    used = lose(plan, work, places, used, lost[each], lanes)
                    power = lost_power(plan, work, lost[each], lanes, power)
            if job and len(responses):
                foresee(plan, work, single, power, responses, whole((state - 1.0) * responses.shape[1]))

            guided = 0 if job else start.guided
            if start.single:
                least = converge(plan, work, places, single, start, guided)
            else:
                least = converge(plan, work, places, precise, start, guided)
            converged = magnitude(least) < TOLERANCE
            least = where(converged, 0.0, where(magnitude(least) < WORST_MISMATCH, least, WORST_MISMATCH))
            scatter(mismatch, whole(state * len(X) + candidate), 0, (least,))

            derive(plan, work, request)
            for each in states:
                if lost[each] >= 0:
                    clear_flows(work, lost[each], magnitude(state - each) < 0.5)
            if request.l_index and (request.each_state or not job):
                l_index(plan, work, places, precise)
            if request.each_state or not job:
                write(
                    work, request, np.int64(0), n_values, values, whole(candidate * values.shape[1] + state * n_values)
                )
            column = request.first_limit + state * (n_columns - n_values)
            write(work, request, n_values, n_columns, limits, whole(candidate * limits.shape[1] + column))
            if not job and len(lost) > 1:
                keep_intact(plan, work, converged)
            job += taken
    return _mark_failures(request, values, mismatch)


@step
def _mark_failures(request: Request, values: Floats, mismatch: Floats) -> bool:
    """Blank the values of the states that diverged, and fill in the last row. Tells whether a pivot was to blame."""
    poor, last = False, len(mismatch) - 1
    for candidate in range(mismatch.shape[1]):
        worst = 0.0
        for state in range(last):
            left = mismatch[state, candidate]
            if left:
                poor |= left < 0
                if not (state and mismatch[0, candidate]):  # without an intact state, the others were never tried
                    worst = max(worst, abs(left))
                for column in range(request.n_values if request.each_state or not state else 0):
                    values[candidate, state * request.n_values + column] = np.nan
        mismatch[last, candidate] = worst
    return poor
