"""Each kind of move, on problems where the answer is known by enumeration or from elsewhere."""

import itertools

import numpy as np
import pytest

from opfproblems import get_problem
from opfproblems.algorithms import Memetic
from opfproblems.algorithms.memetic.moves.hours import Planner
from opfproblems.network import read_network, write_network
from opfproblems.study.running.run import run
from tests.helpers.peer import MATPOWER, matpower_case


def problem_of(folder, text, **options):
    (folder / "mine.toml").write_text(text)
    return get_problem(folder / "mine.toml", **options)


def feeder(folder, case, keys):
    return problem_of(folder, f"network = '{MATPOWER / case}.m'\nobjective = 'loss'\n{keys}\nlimits.outputs = 'fixed'")


def least(problem, X):
    F, G = problem.evaluate(X)
    return F[(G <= 0).all(axis=1)].min()


def test_the_knapsack_finds_the_proven_optimum_of_forty_units_before_any_population():
    assert run(get_problem("dispatch-40"), Memetic(), evals=1500).solution.objective == pytest.approx(121412.5355, 1e-8)


@pytest.mark.parametrize(("name", "value"), [("biswas-orpd-30", 4.412382), ("pes2014-57", 42043.73)])
def test_branching_and_mirrored_taps_get_past_what_rounding_gives(name, value):
    assert run(get_problem(name), Memetic()).solution.objective == pytest.approx(value, rel=3e-7)


def test_the_best_sites_and_sizes_of_all(tmp_path):
    problem = feeder(
        tmp_path, "case33bw", "siting = [{ count = 2, size = [0, 1.5], step = 0.3, kind = 'susceptance' }]"
    )
    every = list(itertools.product(range(2, 34), range(2, 34), *[np.arange(6) * 0.3] * 2))
    assert run(problem, Memetic()).solution.objective == pytest.approx(least(problem, every), rel=1e-9)


def test_sites_among_listed_buses_with_a_few_switches(tmp_path):
    problem = feeder(
        tmp_path,
        "case33bw",
        "siting = [{ count = 1, size = [0, 2], step = 0.5, buses = [6, 14, 30] }]\n"
        "switches = [[7, 8], [9, 10], [14, 15], [21, 8], [9, 15], [12, 22]]",
    )
    every = list(itertools.product(*[(0, 1)] * 6, (6, 14, 30), np.arange(5) * 0.5))
    assert run(problem, Memetic()).solution.objective == pytest.approx(least(problem, every), rel=1e-9)


def test_a_feeder_with_two_substations_ends_where_no_exchange_helps(tmp_path):
    problem = feeder(tmp_path, "case70da", "switches = 'all'")
    solution = run(problem, Memetic(patience=1)).solution
    x = np.array(list(solution.controls.values()))
    swaps = np.array(list(itertools.product(np.flatnonzero(x == 0), np.flatnonzero(x == 1))))
    X = np.tile(x, (len(swaps), 1))
    X[np.arange(len(X))[:, None], swaps] = 1, 0
    assert problem.check(x).feasible and solution.objective <= least(problem, X) + 1e-12


DAY = """hourly_demand = [150, 190, 240, 270, 230, 180, 160, 200]
unit = [
    {{ output = [20, 180], cost = [0, 10, 0.004], ramp = {{ up = 30, down = 25, previous = 90 }}, {} }},
    {{ output = [30, 200], cost = [0, 11, 0.002], ramp = {{ up = 35, down = 40 }}, {} }},
]"""


@pytest.mark.parametrize(
    "extras", [("valve = [90, 0.08]", "valve = [120, 0.06]"), ("zones = [[100, 118]]", "zones = [[60, 75]]")]
)
def test_a_day_of_two_units_against_a_fine_grid(tmp_path, extras):
    problem = problem_of(tmp_path, DAY.format(*extras))
    p, totals = np.arange(80, 721) / 4, np.where(np.arange(80, 721) == 360, 0, np.inf)
    rise, demands = p[:, None] - p, problem.system.demand[:, 0]
    for hour, demand in enumerate(demands):
        q, other_rise = demand - p, demand - demands[hour - 1] - rise
        follows = (rise >= -25) & (rise <= 30) & ((other_rise >= -40) & (other_rise <= 35) | (hour == 0))
        cost = np.where((q >= 30) & (q <= 200), 10 * p + 0.004 * p**2 + 11 * q + 0.002 * q**2, np.inf)
        if "valve" in extras[0]:
            cost += np.abs(90 * np.sin(0.08 * (20 - p))) + np.abs(120 * np.sin(0.06 * (30 - q)))
        else:
            cost[((p > 100) & (p < 118)) | ((q > 60) & (q < 75))] = np.inf
        totals = np.where(follows, totals, np.inf).min(axis=1) + cost
    solution = run(problem, Memetic(patience=1)).solution
    assert problem.check(solution.controls).feasible
    assert totals.min() - 6 < solution.objective <= totals.min() + 1e-3


def test_a_day_with_losses_comes_near_the_best_known_in_one_round():
    solution = run(get_problem("dispatch-5-day"), Memetic(), evals=2600).solution
    assert solution.feasible and solution.objective == pytest.approx(42984.48, rel=1e-3)


def test_replanning_keeps_balance_and_ramps_and_splicing_beats_every_part():
    problem = get_problem("dispatch-5-day")
    planner, random_state = Planner(problem, np.ones(1)), np.random.default_rng(1)
    chain = planner.replanned(problem.applied(problem.x0[None])[0], [0.3] * 60 + [0.0] * 20, random_state)
    costs = problem.evaluate(chain)[0][:, 0]
    assert all(problem.check(x, tolerance=1e-9).feasible for x in chain[::8])
    assert (np.diff(costs[60:]) < 1e-4).all() and costs[-1] < costs[59]
    spliced = problem.check(planner.spliced(chain[:60]))
    assert spliced.feasible and spliced.objective < costs[:60].min() - 100


@pytest.mark.filterwarnings("ignore")
def test_a_large_networks_units_end_on_their_valve_points(tmp_path):
    case = MATPOWER / "case_ACTIVSg500.m"
    smooth = get_problem(case)
    optimum, units = run(smooth, Memetic()).solution, smooth.network.generators
    rows = np.flatnonzero((np.bincount(units.bus)[units.bus] == 1) & (units.pmax - units.pmin > 40))
    spans = (units.pmax - units.pmin)[rows]
    entries = (
        f"{{ bus = {bus}, valve = [{span}, {13 / span}] }}" for bus, span in zip(units.bus[rows], spans, strict=True)
    )
    problem = problem_of(tmp_path, f"network = '{case}'\ngenerator = [{', '.join(entries)}]")
    result = run(problem, Memetic())
    pg = np.array([row["pg"] for row in result.solution.tables["generators"]])[rows]
    is_off = (np.abs(np.sin(13 * (pg - units.pmin[rows]) / spans)) > 1e-3) & (pg < units.pmax[rows] - 1e-3)
    assert result.solution.feasible and result.n_eval < 10 and len(rows) > 15 and is_off.sum() <= 3
    assert optimum.objective < result.solution.objective < problem.solution(optimum.controls).objective


@pytest.mark.parametrize(("place", "tap"), [("weak", 0.99), ("feeding", 0.95)])
def test_a_stiff_tap_moves_far_only_where_that_pays(place, tap, tmp_path):
    """The loss always gains from a lower tap, but next to nothing if hardly any load lies behind it."""
    case = matpower_case("case33bw")
    row = {"weak": 17, "feeding": 0}[place]
    case["branch"][row, 2:4] = 0, 1e-4
    case["bus"][18:22, 2:4] *= 0.1
    write_network(read_network(case), tmp_path / "stiff.m")
    taps = f"tap = [{{ branch = {case['branch'][row, :2].astype(int).tolist()}, range = [0.95, 1.05], step = 0.01 }}]"
    banks = ", ".join(f"{{ bus = {bus}, range = [0, 0.1] }}" for bus in range(8, 18))
    problem = problem_of(tmp_path, f"network = 'stiff.m'\nobjective = 'loss'\n{taps}\ncompensator = [{banks}]")
    assert next(iter(run(problem, Memetic()).solution.controls.values())) == tap
