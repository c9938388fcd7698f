"""The two methods for power systems."""

import numpy as np
import pytest

from opfproblems import get_problem
from opfproblems.algorithms import DecomposedGA, NullspaceGA
from opfproblems.algorithms.nullspace_ga.linearisation import Linearisation

from .dice import begun, near, only, play

UP, DOWN = 0.1, 0.9
NEVER = 0.99


@pytest.fixture(scope="module")
def two_buses():
    """The controls are pg_2, vg_1 and vg_2. The line has no loss, so the cost is 1000 + 10 pg_2."""
    bus = [[number, kind, load, 0, 0, 0, 1, 1, 0, 100, 1, 1.1, 0.9] for number, kind, load in ((1, 3, 0), (2, 2, 100))]
    gen = [[number, 50, 0, 900, -900, 1, 100, 1, most, 0] for number, most in ((1, 200), (2, 100))]
    tables = {
        "bus": bus,
        "gen": gen,
        "branch": [[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360]],
        "gencost": [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 20, 0]],
    }
    return get_problem({"baseMVA": 100} | {name: np.array(rows, float) for name, rows in tables.items()})


def non_uniform(shape, *genes):
    """The throw for eqs. 12 and 13. Each gene has its position, its number for the rate, its direction and its r."""
    return [only(shape, {gene[0]: gene[k] for gene in genes}) for k in (1, 2, 3)]


def test_nullspace_ga(two_buses):
    parents = np.array([[10, 1, 1], [20, 1.02, 0.98], [40, 0.96, 1.04], [60, 1.04, 1.02]])
    ga = begun(NullspaceGA(preset="paper", pop_size=4, confirm=2, decay=1, sampling=parents), two_buses, 3)
    confirmed = play(
        ga,
        [0.5, 0.95, 0.8, 0.6],  # slots by rank end at 0.4, 0.7, 0.9 and 1: parents 1, 3, 2 and 1
        [0, 1, 2, 3],
        [0.019, 0.021],  # the first pair falls below 0.02,
        0.25,  # and eqs. 10 and 11 give (50, 1.035, 1.01) and (30, 1.025, 0.99)
        [1, 3, 0, 2],
        [0.019, 0.021],  # the second of those meets parent 1,
        [1, 0],  # and they swap the gene between two cuts: (30, 1.02, 0.99) and (20, 1.025, 0.98)
        [only((4, 3), {(2, 0): 0.009}), np.full((4, 3), 0.15)],  # uniform mutation turns 50 into 15
        non_uniform((4, 3), ((3, 0), 0.009, DOWN, 0.16)),  # t / T is 1/2: 40 − 40 (1 − √0.16) = 16
    )
    assert confirmed == near([[15, 1.035, 1.01], [16, 0.96, 1.04]])  # the two with the best estimates
    assert ga.evaluator.n_eval == 4 + 1 + 2

    # The elite has displaced the child with 30 MW, so the population has 10, 15, 16 and 20 MW.
    # Only the last is still unconfirmed, and at t = T non-uniform mutation leaves it as it is.
    unchanged = [0, 1, 2, 3], NEVER
    last = non_uniform((4, 3), ((2, 1), 0.009, UP, 0.25))
    assert play(ga, [0.1, 0.8, 0.95, 0.95], *unchanged, *unchanged, NEVER, last) == near([[20, 1.025, 0.98]])


def test_an_estimate_far_from_the_reference_still_serves_the_load(two_buses):
    model = Linearisation(two_buses, two_buses.assess(np.array([[10, 1, 1]]), with_state=True).state)
    assert model.judge(np.array([[90, 1.1, 0.9], [0, 0.9, 0.9]]))[0] == near([[1900], [1000]])


def test_decomposed_ga_by_partitions(tmp_path):
    units = ", ".join(f"{{ output = [0, 100], cost = [0, {price}] }}" for price in (1, 2, 3, 4))
    (tmp_path / "four.toml").write_text(f"demand = 200\nunit = [{units}]")
    parents = np.array([[50.0, 50, 50, 50], [20, 60, 40, 80]])  # they cost 500 and 580, so both shares are 100
    ga = DecomposedGA(preset="paper", pop_size=2, precision=1, decay=1, sampling=parents)
    begun(ga, get_problem(tmp_path / "four.toml"), 4)
    # 101 values need 7 bits, so a gene mutates at 1 − 0.99⁷ = 0.0679. With t / T = 1/4, this r gives half a step.
    half, both, in_order = 0.5 ** (4 / 3), [0.1, 0.9], [0.1, 0.9]
    # Crossover gives (27.5, 57.5) and (42.5, 52.5), and 42.5 goes halfway to 100. Unmutated units make up the share.
    first = both, 0.5, 0.25, non_uniform((2, 2), ((1, 0), 0.067, UP, half)), in_order
    second = 0.1, NEVER, non_uniform((2, 2), ((0, 1), 0.067, DOWN, half), ((1, 1), 0.068, DOWN, half)), in_order
    # Over all units, one gene in four mutates, and the second unit makes up for it.
    trade = both, NEVER, non_uniform((2, 4), ((0, 3), 0.24, DOWN, half)), [0.9, 0.1, 0.5, 0.3]
    assert play(ga, *first, *second, *trade) == near(
        [
            *([42.5, 57.5, 50, 50], [71.25, 28.75, 50, 50]),
            *([50, 50, 75, 25], [50, 50, 50, 50]),
            *([50, 75, 50, 25], [20, 60, 40, 80]),
        ]
    )
    # Both partitions gained, so their bests are put together. The trade was best, so the shares are now 125 and 75.
    # Each sub-population breeds from that best solution and its own best child.
    copies = both, NEVER, NEVER
    assert play(ga, *copies, in_order, *copies, in_order, *copies, 0.5) == near(
        [[71.25, 28.75, 75, 25], [50, 75, 50, 25], [96.25, 28.75, 50, 25], *[[50, 75, 50, 25]] * 4]
    )


def test_decomposed_ga_by_stages(two_buses):
    parents = np.array([[60, 1, 1], [80, 1.04, 0.96]])
    ga = begun(DecomposedGA(pop_size=2, partitions=1, rounds=1, decay=1, sampling=parents), two_buses, 4)
    # Halfway through the first stage, r = 0.25 gives half a step. The slack takes 50 of the 100 MW that it could.
    # In the other child it has the first turn to make up the share, so the 80 MW stay.
    slack_rises = non_uniform((2, 2), ((0, 1), 0.1, UP, 0.25))
    assert play(ga, [0.1, 0.9], NEVER, slack_rises, [0.9, 0.1]) == near([[10, 1, 1], [80, 1, 1]])
    # The second stage keeps those outputs and starts its own schedule, so the same r gives three quarters.
    voltage_rises = non_uniform((2, 2), ((0, 0), 0.1, UP, 0.25))
    assert play(ga, [0.1, 0.9], NEVER, voltage_rises) == near([[10, 1.075, 1], [10, 1.04, 0.96]])
