"""`opfproblems check`, and solution files as people write them."""

import json
import random
from pathlib import Path

import pytest
from pypower.api import ppoption, runpf

from opfproblems import InputError, get_problem
from opfproblems.network import read_network, write_network
from opfproblems.solutions.files import read_points
from tests.helpers.commands import command, refusal
from tests.helpers.peer import MATPOWER, judge, matpower_case

# The best known dispatch of Walters and Sheble's three units, to three decimals.
DISPATCH = {"pg_1": 300.267, "pg_2": 400.0, "pg_3": 149.733}


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file(text, name="x.csv", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def table(controls):
    return file("".join(f"{name},{value}\n" for name, value in controls.items()))


@pytest.mark.parametrize(
    "text",
    [
        "pg_1,300.267\npg_2,400\npg_3,149.733",
        "\ufeffTable 4, 2013 edition\r\n\r\nname,value\r\nPG_3 , 149.733\r\n,\r\nPg_2,4e2\r\npg_1,300.267\r\n",
        "sep=;\nErgebnis;\nName;Wert\npg_1;300,267\n;\npg_2;400\npg_3;149,733\n",
        '"pg_1","300,267"\n"pg_2","400,0"\n"pg_3","149,733"',
        "P1 (MW)\t300.267\nP2 (MW)\t400\nP3 (MW)\t149.733\nSource: the paper",
        "Table 4\nPG 1 300.267\nP_G2 (MW)  400\nPg3 = 149.733 MW",
        "pg_1 300,267\npg_2 400,00\npg_3 149,733",
        "# mine\n| name | value |\n|---|---|\n| pg_1 | 300.267 |\n| pg_2 | 400 |\n| pg_3 | 149.733 |",
        ",0\npg_1,300.267\npg_2,400\npg_3,149.733",
        ",name,value,unit\n0,pg_1,300.267,MW\n1,pg_2,400,MW\n2,pg_3,149.733,MW",
        "300.267,pg_1\n400,pg_2\n149.733,pg_3",
        "cost,pg_1,pg_2,pg_3\n8234.07,300.267,400,149.733",
        "time,pg_1,pg_2,pg_3\n2,300.267,400,149.733",
        "Controls\n  pg_1 300.267\n\n  pg_2 400\n  pg_3 149.733",
        '{"controls": {"pg_1": 300.267, "pg_2": 400, "pg_3": 149.733}}',
        '{"format": 1, "Controls": {"PG_1": "300.267", "pg_2": 400, "pg_3": 149.733}, "note": {"a": [1]}}',
        '{"pg_1": 300.267, "pg_2": 400, "pg_3": 149.733}',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_forms_of_the_same_solution(text, encoding):
    outcome = command("check", "dispatch-3", file(text, encoding=encoding), "--json")
    assert (outcome.status, outcome.notes, outcome.json["controls"]) == (0, [], DISPATCH)
    assert outcome.json["cost"] == pytest.approx(8234.07, abs=0.01)


def test_a_papers_notation_on_a_network():
    problem = get_problem("messaoudi-30-a")
    controls = dict(zip(problem.names, problem.x0.tolist(), strict=True)) | {"qc_10": -1.5}
    spelt = {"pg": "PG{} (MW)", "vg": "V{} (p.u.)", "tap": "T{}–{}", "qc": "QC{} (MVAr)"}
    rows = [(name.split("_"), f"{value:.3f}".replace(".", ",").replace("-", "−")) for name, value in controls.items()]
    text = "".join(f"{spelt[kind].format(*at)};{value}\n" for (kind, *at), value in rows)
    assert read_points(Path(file(text)), problem) == [controls]


@pytest.mark.parametrize("value", ["1,300.5", "1.300,5", "1 300,5", "1'300.5"])
def test_thousands_separators(value):
    points = read_points(Path(file(f"pg_1;{value}\npg_2;400\npg_3;100")), get_problem("dispatch-3"))
    assert points[0]["pg_1"] == 1300.5


@pytest.mark.parametrize(
    "text, cause",
    [
        ("pg_1,300\npg_2,400\nPG1,150", "line 3: pg_1 is given twice; line 1"),
        ("pg_1,300\npg_2,NaN\npg_3,150", "line 2: pg_2 must be a finite number"),
        ("pg_1,300\npg_2,1e999\npg_3,150", "line 2: pg_2 must be a finite number"),
        ("pg_1,300\npg_2,1e200\npg_3,150", "line 2: pg_2 is 1e+200, which is too large"),
        ("pg_1,300\npg_2,\npg_3,150", "line 2: pg_2 has no value"),
        ("pg_1,300,267\npg_2,400\npg_3,150", "line 1: pg_1 has 2 values"),
        ("name,GA,PSO\npg_1,300,301\npg_2,400,399\npg_3,150,150", "line 2: pg_1 has 2 values"),
        ("pg_1;1,300\npg_2;399.5\npg_3;150", "line 1: pg_1 is '1,300', which may mean 1.300 or 1300"),
        ("pg_1;1.300\npg_2;399,5\npg_3;150", "line 1: pg_1 is '1.300', which may mean"),
        ("P1 (p.u.),3\npg_2,400\npg_3,150", "line 1: pg_1 is given in 'p.u', but must be in MW"),
        ("name,value (p.u.)\npg_1,3\npg_2,4\npg_3,1.5", "line 2: pg_1 is given in 'p.u'"),
        ("pg_1,300\npg_2,400000 kW\npg_3,150", "line 2: pg_2 is given in 'kw'"),
        ("pg_1,300\npg_2,400", "missing controls: pg_3"),
        ("gp_1,300\npg_2,400\npg_3,150", "line 1: unknown control 'gp_1' (did you mean 'pg_1'?)"),
        ("pg_1,300\npg_2,400\npg_3,150\npg_4,0", "line 4: unknown control 'pg_4'"),
        ("pg_1,300\npg_2,400\npg_3,150\n,7", "line 4: a value without a name"),
        ("pg_1,pg_2,pg_3\n300,5,400,150", "line 2: more cells"),
        ("", "names no control"),
        ('{"controls": {\n"pg_1": 300,\n"pg_1": 400}}', "line 3: pg_1 is given twice; line 2"),
        ('{"controls": {},\n"controls": {}}', "line 2: 'controls' is given twice"),
        ('{"a": {"b": "\\":"},\n"controls": {"pg_1": 300,\n"pg_2": NaN, "pg_3": 1}}', "line 3: pg_2 must be a finite"),
        ('{"controls": {"pg_1": true}}', "pg_1 must be a finite number, not true"),
        ('{"format": 2, "controls": {}}', "format 2, from a newer release; this release reads format 1"),
        ('{"control": {}}', "is 'control' meant"),
        ('{"controls": [300, 400, 150]}', "an object of names and values"),
        ('{"controls":\n{"pg_1": 300,}}', "line 2: not valid JSON"),
        pytest.param('{"a":' * 100_000, "nested too deeply", id="nested"),
    ],
)
def test_what_is_doubtful_is_refused_with_its_line(text, cause):
    message = refusal("check", "dispatch-3", file(text))
    assert message.startswith("error: x.csv") and cause in message


def test_a_lone_comma_is_refused_where_both_readings_are_possible():
    unit = "{ output = [0, 2000], cost = [0, 1] }"
    problem = file(f"demand = 500\nunit = [{unit}, {unit}]", "big.toml")
    assert "may mean 1.200 or 1200" in refusal("check", problem, file("pg_1;1,200\npg_2;300"))


def test_damaged_files_give_a_solution_or_our_own_error():
    problem, chance, refused = get_problem("dispatch-3"), random.Random(1), 0
    texts = [json.dumps({"format": 1, "front": [{"controls": DISPATCH}]}), Path(table(DISPATCH)).read_text()]
    for _ in range(500):
        text = chance.choice(texts)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text) + 1)
            text = (
                text[:at] + chance.choice([*',;."\n\t {}[]:-eE\0²٣', "", text[:at]]) + text[at + chance.randint(0, 3) :]
            )
        try:
            assert all(list(point) == problem.names for point in read_points(Path(file(text)), problem))
        except InputError:
            refused += 1
    assert 0 < refused < 500


def test_values_are_judged_as_given():
    controls = get_problem("messaoudi-30-a").best_known.controls
    controls = controls | {"tap_6_9": controls["tap_6_9"] + 0.003, "pg_13": 11.0}
    outcome = command("check", "messaoudi-30-a", table(controls), "--json")
    found = {violation["where"]: violation for violation in outcome.json["violations"]}
    assert outcome.status == 1 and found["tap_6_9"]["what"] == "control off its step"
    assert [found["pg_13"][key] for key in ("what", "value", "limit")] == ["control out of bounds", 11, 12]
    assert outcome.json["cost"] == pytest.approx(judge("messaoudi-30-a", controls, switching=True).quantities["cost"])
    assert "off its step" not in command("check", "messaoudi-30-a", "x.csv", "--continuous").out


def test_tolerance_allows_for_rounding():
    outcome = command("check", "dispatch-3", table(DISPATCH | {"pg_3": 149.7}))
    assert outcome.status == 1 and "power balance" in outcome.out and "0.033" in outcome.out
    assert "--tolerance" in outcome.out
    assert [command("check", "dispatch-3", "x.csv", "--tolerance", pu).status for pu in (3e-4, 4e-4, -1)] == [1, 0, 2]


def test_one_infeasible_point_fails_a_front():
    outcome = command("check", "dispatch-3", file("pg_1,pg_2,pg_3\n300,400,150\n300,400,140"), "--json")
    assert (outcome.status, outcome.json["point"], outcome.json["controls"]["pg_3"]) == (1, 2, 140)
    assert [point["feasible"] for point in outcome.json["front"]] == [True, False]


def test_a_file_for_another_objective_is_checked_with_a_warning():
    command("solve", "rgade-30", "--objective", "loss", "--out", "x.json")
    outcome = command("check", "rgade-30", "x.json", "--json")
    assert outcome.json["objective"] == outcome.json["cost"] and "written for ['loss']" in outcome.notes[0]
    outcome = command("check", "rgade-30", "x.json", "--json", "--objective", "loss")
    assert outcome.json["objective"] == outcome.json["loss_mw"] and outcome.notes == []


def test_a_case_solved_elsewhere():
    source = MATPOWER / "case9.m"
    solved = runpf(matpower_case("case9"), ppoption(VERBOSE=0, OUT_ALL=0))[0]
    case = {key: solved[key] for key in ("version", "baseMVA", "bus", "gen", "branch")}
    write_network(read_network(case), "solved.m")
    outcome = command("check", source, "solved.m", "--json")
    assert outcome.notes == [] and outcome.json["loss_mw"] == pytest.approx(solved["branch"][:, [13, 15]].sum())
    case["bus"][4, 2] = 0
    write_network(read_network(case), "solved.m")
    assert "only its controls are read" in command("check", source, "solved.m").notes[0]
    assert "not those of rgade-30" in refusal("check", "rgade-30", "solved.m")
