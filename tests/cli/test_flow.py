"""`opfproblems flow`, against MATPOWER's own results and PYPOWER."""

import numpy as np
import pytest

from opfproblems.network import read_network, write_network
from tests.helpers.commands import command, refusal
from tests.helpers.peer import MATPOWER, load_flow, load_flow_with_switching, matpower_case

# Buses, load in MW, the branches' loss in MW, and the lowest and highest voltage, from `runpf` of MATPOWER 8.1 under
# Octave 7.3: Newton's method, a tolerance of 1e-9, no reactive limits.
RUNPF = {
    "case4gs": (4, 500.0, 4.809078, 0.969005, 1.02),
    "case5": (5, 1000.0, 5.02718, 0.989261, 1.0),
    "case6ww": (6, 210.0, 7.875497, 0.985445, 1.07),
    "case9": (9, 315.0, 4.641021, 0.995631, 1.04),
    "case9Q": (9, 315.0, 4.954702, 0.957621, 1.003375),
    "case10ba": (10, 12.368, 0.783778, 0.837504, 1.0),
    "case12da": (12, 0.435, 0.020714, 0.943354, 1.0),
    "case14": (14, 259.0, 13.393272, 1.01, 1.09),
    "case15da": (15, 1.2264, 0.061794, 0.944517, 1.0),
    "case16ci": (16, 28.7, 0.312777, 0.981127, 1.0),
    "case17me": (17, 13.88, 0.950677, 0.884831, 1.0),
    "case18nbr": (18, 1.4105, 0.058608, 0.951175, 1.0),
    "case22": (22, 0.662311, 0.017743, 0.972875, 1.0),
    "case24_ieee_rts": (24, 2850.0, 51.246415, 0.977862, 1.05),
    "case28da": (28, 0.76104, 0.068819, 0.91247, 1.0),
    "case30": (30, 189.2, 2.443803, 0.960624, 1.0),
    "case30Q": (30, 189.2, 2.443803, 0.960624, 1.0),
    "case30pwl": (30, 189.2, 2.443803, 0.960624, 1.0),
    "case_ieee30": (30, 283.4, 17.556948, 0.992235, 1.082),
    "case33bw": (33, 3.715, 0.202677, 0.91309, 1.0),
    "case33mg": (33, 3.715, 0.210998, 0.903772, 1.0),
    "case34sa": (34, 2.8735, 0.21701, 0.955551, 1.0),
    "case38si": (38, 3.715, 0.202677, 0.91309, 1.0),
    "case39": (39, 6254.23, 43.641126, 0.982, 1.0636),
    "case51ga": (51, 2.463, 0.129556, 0.908114, 1.0),
    "case51he": (51, 1.92405, 0.034292, 0.969211, 1.0),
    "case57": (57, 1250.8, 27.863752, 0.935932, 1.059797),
    "case69": (69, 3.8021, 0.224992, 0.909188, 1.0),
    "case_RTS_GMLC": (73, 8550.0, 153.965292, 0.950613, 1.05),
    "case74ds": (74, 6.617, 0.145136, 0.953728, 1.0),
    "case89pegase": (89, 5727.89, 132.426521, 0.968382, 1.086934),
    "case94pi": (94, 4.797, 0.362858, 0.848477, 1.0),
    "case118": (118, 4242.0, 132.862872, 0.943, 1.05),
    "case136ma": (136, 18.313807, 0.320364, 0.930652, 1.0),
    "case_ACTIVSg200": (200, 1475.69, 12.606897, 1.010241, 1.055365),
    "case300": (300, 23525.85, 408.315582, 0.928799, 1.0735),
    "case_ACTIVSg500": (500, 7750.66, 91.222416, 0.990758, 1.04),
    "case533mt_hi": (533, 14.873542, 0.175124, 0.958748, 1.000923),
    "case1354pegase": (1354, 73059.67, 1663.467495, 0.981907, 1.108028),
    "case1888rte": (1888, 59110.5, 980.733138, 0.842826, 1.101103),
    "case1951rte": (1951, 80656.5, 1393.06805, 0.843281, 1.121),
    "case2383wp": (2383, 24558.38, 726.230361, 0.893781, 1.062686),
    "case2736sp": (2736, 18074.51, 327.804219, 0.975183, 1.11879),
    "case2737sop": (2737, 11267.246, 157.141097, 0.98664, 1.113368),
    "case2746wp": (2746, 24873.019, 511.57667, 0.982781, 1.12179),
    "case2848rte": (2848, 52562.3, 607.432846, 0.892355, 1.116431),
    "case2868rte": (2868, 78826.3, 1240.809929, 0.921935, 1.115511),
    "case3012wp": (3012, 27169.68, 617.703595, 0.940028, 1.120005),
    "case3120sp": (3120, 21181.48, 543.920886, 0.936704, 1.107577),
    "case6468rte": (6468, 85296.9, 2017.523194, 0.549972, 1.17),
    "case6470rte": (6470, 96592.4, 2321.357946, 0.557366, 1.182716),
    "case6495rte": (6495, 103916.1, 2543.796496, 0.560041, 1.175292),
    "case8387pegase": (8387, 357940.178272, 7490.917872, 0.89985, 1.141914),
    "case9241pegase": (9241, 312354.12, 7931.720389, 0.823485, 1.17759),
    "case_ACTIVSg10k": (10000, 150916.88, 2585.732144, 0.957177, 1.088984),
    "case13659pegase": (13659, 381431.85, 8737.198061, 0.838359, 1.181403),
}


@pytest.mark.parametrize("name", RUNPF)
def test_flow_gives_matpowers_figures(name):
    outcome = command("flow", MATPOWER / f"{name}.m", "--json")
    result = outcome.json
    assert outcome.status == 0 and result["converged"]
    ours = [len(result["buses"]), *(result[key] for key in ("load_mw", "loss_mw", "vm_min", "vm_max"))]
    assert ours == pytest.approx(RUNPF[name], abs=1e-6, rel=0)


@pytest.mark.parametrize(
    "options, peer",
    [([], load_flow), (["--method", "fast-decoupled"], load_flow), (["--reactive-limits"], load_flow_with_switching)],
)
def test_the_tables_agree_with_pypower(options, peer):
    result, solved = command("flow", MATPOWER / "case118.m", "--json", *options).json, peer(matpower_case("case118"))
    for table, keys, theirs in (
        ("buses", ["bus", "vm", "va"], solved["bus"][:, [0, 7, 8]]),
        ("generators", ["bus", "pg", "qg"], solved["gen"][:, :3]),
        ("branches", ["from_bus", "to_bus", "pf", "qf", "pt", "qt"], solved["branch"][:, [0, 1, 13, 14, 15, 16]]),
    ):
        np.testing.assert_allclose([[row[key] for key in keys] for row in result[table]], theirs, atol=1e-6)


def test_a_generator_on_a_pq_bus_does_not_hold_its_voltage(tmp_path):
    case = matpower_case("case9")
    case["bus"][2, 1], case["gen"][2, 2] = 1, 20
    write_network(read_network(case), tmp_path / "case.m")
    vm = command("flow", tmp_path / "case.m", "--json").json["buses"][2]["vm"]
    assert vm == pytest.approx(load_flow(case)["bus"][2, 7]) and abs(vm - case["gen"][2, 5]) > 1e-3


@pytest.mark.parametrize("method", ["newton", "fast-decoupled"])
def test_divergence_is_status_1_with_strict_json(tmp_path, method):
    case = matpower_case("case9")
    case["bus"][:, 2:4] *= 10
    write_network(read_network(case), tmp_path / "heavy.m")
    outcome = command("flow", tmp_path / "heavy.m", "--json", "--method", method)
    assert outcome.status == 1
    assert [outcome.json[key] for key in ("converged", "load_mw", "loss_mw", "vm_min")] == [False, 3150, None, None]
    assert "diverged" in command("flow", tmp_path / "heavy.m", "--method", method).out


def test_text_is_whole_for_a_small_case_and_short_for_a_large_one():
    small, large = (command("flow", MATPOWER / f"{name}.m").out for name in ("case14", "case1354pegase"))
    assert "loss: 13.39327" in small and all(f"Bus {bus} " in small for bus in range(1, 15))
    assert "loss: 1663.467" in large and "of 1,354" in large and len(large.splitlines()) < 60


def test_a_warning_is_one_line_beside_the_json():
    outcome = command("flow", MATPOWER / "case_RTS_GMLC.m", "--json")
    assert outcome.json["converged"]
    assert len(outcome.notes) == 1 and outcome.notes[0].startswith("warning: ") and "DC line" in outcome.notes[0]


def test_a_problem_is_taken_at_its_start():
    assert command("flow", "rgade-30", "--json").json["load_mw"] == pytest.approx(283.4)
    assert "no network" in refusal("flow", "dispatch-3")


def saved(case, folder):
    write_network(read_network(case), folder / "case.m")
    return folder / "case.m"


def test_broken_limits_are_listed_and_unusable_ones_passed_over(tmp_path):
    case = matpower_case("case9")
    solved = load_flow(case)
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    bus[8, 12], gen[1, 3], gen[0, 8], branch[6, 5], branch[0, 11:13] = 1.0, 5, 70, 160, (-1, 1)
    bus[4, 11:13], gen[2, 3:5], branch[1, 11:13] = 0, (-5, 5), (1.1, 0.9)
    result = command("flow", saved(case, tmp_path), "--json").json
    assert [(row["what"], row["where"], row["limit"]) for row in result["violations"]] == [
        ("branch flow", "branch 8-2", 160),
        ("angle difference", "branch 1-4", 1),
        ("reactive output", "generator at bus 2", 5),
        ("active output", "generator at bus 1", 70),
        ("voltage", "bus 9", 1),
    ]
    flow, angle = np.hypot(solved["branch"][6, [13, 15]], solved["branch"][6, [14, 16]]).max(), -solved["bus"][3, 8]
    expected = [flow, angle, solved["gen"][1, 2], solved["gen"][0, 1], solved["bus"][8, 7]]
    assert [row["value"] for row in result["violations"]] == pytest.approx(expected)
    assert "broken limits: 5" in command("flow", tmp_path / "case.m").out


def test_outages_are_ranked_by_their_harm_as_pypower_finds_it(tmp_path):
    case = matpower_case("case30")
    case["bus"][7, 2] += 120
    bus, gen, ratings = case["bus"], case["gen"], case["branch"][:, 5]

    def excess(solved):
        vm, (pg, qg) = solved["bus"][:, 7], solved["gen"][:, 1:3].T
        flows = np.hypot(solved["branch"][:, [13, 15]], solved["branch"][:, [14, 16]]).max(axis=1)
        powers = np.concatenate([flows - ratings, pg - gen[:, 8], gen[:, 9] - pg, qg - gen[:, 3], gen[:, 4] - qg])
        return np.concatenate([vm - bus[:, 11], bus[:, 12] - vm, powers / 100]).clip(0)

    rows = command("flow", saved(case, tmp_path), "--outages", "--json").json["outages"]
    by_branch, intact = {row["branch"]: row for row in rows}, excess(load_flow(case))
    for line in case["branch"]:
        row = by_branch[f"branch {line[0]:.0f}-{line[1]:.0f}"]
        if row["result"] != "splits the network":
            line[10] = 0
            solved, line[10] = load_flow(case), 1
            assert (row["result"] == "diverged") == (solved is None)
            if solved:
                assert row["harm"] == pytest.approx((excess(solved) - intact).clip(0).sum(), abs=1e-5)
                assert (row["broken"], row["vm_min"]) == pytest.approx(
                    ((excess(solved) > 0).sum(), solved["bus"][:, 7].min())
                )
    harms = [row["harm"] for row in rows if "harm" in row]
    assert rows[0] == {"branch": "branch 6-8", "result": "diverged"} and harms == sorted(harms, reverse=True)
    assert [(row["branch"], row["load_mw"], row["generation_mw"]) for row in rows[-3:]] == [
        ("branch 12-13", 0, 37),
        ("branch 25-26", 3.5, 0),
        ("branch 9-11", 0, 0),
    ]
    text = command("flow", tmp_path / "case.m", "--outages").out
    assert "diverge: 1 (branch 6-8)" in text and "split the network: 3" in text and rows[1]["branch"] in text


def test_a_feeder_has_only_outages_that_split_it(tmp_path):
    (tmp_path / "lines.csv").write_text("from,to,r (ohm),x (ohm)\n1,2,0.5,0.4\n2,3,0.7,0.3\n")
    (tmp_path / "loads.csv").write_text("bus,p (kW),q (kvar)\n2,100,50\n3,200,80\n")
    outcome = command(
        "flow", tmp_path / "lines.csv", "--loads", tmp_path / "loads.csv", "--base-kv", 11, "--outages", "--json"
    )
    assert [row["load_mw"] for row in outcome.json["outages"]] == pytest.approx([0.3, 0.2])
    assert "11 kV" in outcome.notes[0]


def test_a_divergence_comes_with_its_cause(tmp_path):
    case = matpower_case("case33bw")
    case["bus"][:, 2:4] *= 1000
    assert "are the loads in kW?" in command("flow", saved(case, tmp_path)).out
    case = matpower_case("case33bw")
    case["branch"][:, 3] /= 50
    assert "Newton's method converges" in command("flow", saved(case, tmp_path), "--method", "fast-decoupled").out


def test_a_state_near_collapse_is_not_reported_without_a_word(tmp_path):
    case = matpower_case("case33bw")
    case["bus"][:, 2:4] *= 3.6
    outcome = command("flow", saved(case, tmp_path), "--json")
    assert "bus 18 is at 0.467 p.u." in outcome.json["remark"] and outcome.json["remark"] in outcome.notes[0]
    assert outcome.json["remark"] in command("flow", tmp_path / "case.m").out
