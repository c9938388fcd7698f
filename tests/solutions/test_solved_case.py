"""The solved case is what MATPOWER would leave. Its values here are from MATPOWER 8.1's runopf in GNU Octave."""

import numpy as np
import pytest
from pymoo.optimize import minimize

from opfproblems import get_algorithm, get_problem
from opfproblems.errors import InputError
from opfproblems.network import read_network
from opfproblems.network.formats.matlab.script import follow_script
from opfproblems.network.formats.matpower.script import case_in
from opfproblems.network.origin import Origin
from opfproblems.solutions.solved_case import controls_in_case, write_solved_case
from tests.helpers.peer import load_flow
from tests.helpers.samples import MATPOWER, TEXT, sample_dict
from tests.network.formats.test_dicts import mat_bytes

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")


def fields(path):
    return dict(case_in(follow_script(path.read_text("utf-8"), Origin())).fields)


@pytest.fixture
def solved(tmp_path):
    def write(source, x=None, prices=None, **options):
        if isinstance(source, str) and "\n" in source:
            (tmp_path / "case.m").write_text(source)
            source = tmp_path / "case.m"
        problem = get_problem(source, **options)
        write_solved_case(tmp_path / "solved.m", problem, problem.solution(problem.x0 if x is None else x), prices)
        return fields(tmp_path / "solved.m")

    return write


@pytest.mark.parametrize("name", ["data/case_ACTIVSg200", "lib/t/t_case9_dcline", "lib/t/t_case30_userfcns"])
def test_other_fields_come_back_as_they_came(name, solved):
    path = MATPOWER / f"{name}.m"
    before, after = fields(path), solved(path)
    assert len(others := set(before) - {"bus", "gen", "branch", "gencost"}) > 3
    for field in others:
        np.testing.assert_equal(after[field], before[field])
    np.testing.assert_array_equal(after["bus"][:, :7], before["bus"][:, :7])


def test_the_fields_that_printpf_asks_for(solved):
    problem = get_problem("rgade-30")
    feasible = solved("rgade-30", problem.controls.matrix(problem.best_known.controls)[0][0])
    assert (feasible["success"], feasible["et"], solved("rgade-30", problem.xl)["success"]) == (1, 0, 0)


def test_a_load_bus_whose_voltage_is_a_control_becomes_pv(solved):
    assert solved(TEXT + "mpc.bus(2, 2) = 1;")["bus"][:, 1].tolist() == [3, 2, 1, 1]


def test_fields_of_a_mat_file(solved, tmp_path):
    more = {"genfuel": np.array(["coal", "it's"], object), "study": {"weights": np.eye(2), "by": "me"}, "f": 3.0}
    (tmp_path / "a.mat").write_bytes(mat_bytes({"mpc": sample_dict() | more}))
    after = solved(tmp_path / "a.mat")
    assert after["genfuel"].tolist() == [["coal"], ["it's"]] and "f" not in after
    np.testing.assert_equal(after["study"], more["study"])


def test_what_could_not_be_read_is_named_and_faulty_costs_come_back(solved):
    with pytest.warns(UserWarning, match="mpc.cube is not written back"):
        after = solved(TEXT + "mpc.cube = zeros(2, 2, 2); mpc.gencost(3, :) = 7;", objective="loss")
    assert after["gencost"][:, 0].tolist() == [2, 2, 7]


def test_flows_infinite_limits_and_what_is_off(solved):
    changes = """mpc.gen(1, [4 9 10]) = [Inf Inf -Inf]; mpc.gen(3, :) = [4 30 9 5 -5 1 100 0 50 0];
        mpc.gencost(3, :) = mpc.gencost(2, :); mpc.branch = [1 4 0.1 0.1 0 0 0 0 0 0 0 0 0; mpc.branch];"""
    after = solved(TEXT + changes)
    assert after["gen"][0, [3, 8, 9]].tolist() == [np.inf, np.inf, -np.inf]
    assert after["gen"][2, [1, 2, 8]].tolist() == [0, 0, 50]
    peer = load_flow(after | {"baseMVA": 100.0, "gen": after["gen"].clip(-1e9, 1e9)})
    assert after["branch"].shape == (5, 17) and not after["branch"][0, 13:].any()
    np.testing.assert_allclose(after["branch"][1:, 13:], peer["branch"][1:, 13:], atol=1e-6)
    assert after["gen"][:, 1].sum() == pytest.approx(150 + after["branch"][:, [13, 15]].sum())


def test_dispatchable_loads_keep_their_power_factor(solved):
    gen = solved(MATPOWER / "lib/t/t_auction_case.m")["gen"]
    loads = gen[gen[:, 9] < 0]
    assert len(loads) == 3
    np.testing.assert_allclose(loads[:, 2], loads[:, 1] * loads[:, 4] / loads[:, 9], atol=1e-9)


def test_multipliers_are_matpowers(solved):
    path = MATPOWER / "lib/t/t_case9_opfv2.m"
    result = minimize(get_problem(path), get_algorithm("interior-point"), seed=1)
    after = solved(path, result.X, result.algorithm.prices)
    assert after["f"] == pytest.approx(6621.738)
    bus, gen, branch = after["bus"], after["gen"], after["branch"]
    for ours, matpowers in [
        (bus[:, 13], [1.22885, 24.035, 15.0146, 1.3069, 6.32732, 14.9997, 20.4365, 24.035, 33.8988]),
        (bus[:, 14], [0, 0, -0.19526, 1.8063, 1.1461, -0.19004, -0.099869, 0, -0.7483]),
        (bus[:, 15:].T, [[3433.8, 0, 0, 0, 0, 0, 0, 115.6, 0], [0] * 9]),
        (gen[:, 21:], [[0, 23.771, 0, 0], [0.014644, 0, 0, 0.19526], [0, 0, 0, 0]]),
        (branch[:, 13], [90, 39.0529, -51.168, 78.9765, 26.9324, -73.1447, -149.39, 75.8581, -50.682]),
        (branch[1:, 17:], [[0] * 4] * 7 + [[0, 0, 884.95, 0]]),
    ]:
        np.testing.assert_allclose(ours, matpowers, rtol=1e-3, atol=2e-3)


def test_switches_are_written_as_status_and_read_back(solved, tmp_path):
    (tmp_path / "p.toml").write_text(f"network = '{MATPOWER}/data/case33bw.m'\nobjective = 'loss'\nswitches = 'all'")
    problem = get_problem(tmp_path / "p.toml")
    x = problem.applied(np.random.default_rng(0).uniform(0.3, 1, (1, problem.n_var)) * (0.5 + problem.x0 / 2))[0]
    branch = solved(tmp_path / "p.toml", x)["branch"]
    assert branch[:, 10].tolist() == x.tolist() != problem.x0.tolist()
    assert (branch[:, 13] != 0).tolist() == (x == 1).tolist()
    assert list(controls_in_case(problem, read_network(tmp_path / "solved.m")).values()) == x.tolist()


def test_placed_units_cannot_be_read_back(tmp_path):
    (tmp_path / "p.toml").write_text(f"network = '{MATPOWER}/data/case9.m'\nsiting = [{{ size = [0, 9] }}]")
    with pytest.raises(InputError, match="only as less load"):
        controls_in_case(get_problem(tmp_path / "p.toml"), read_network(MATPOWER / "data/case9.m"))
