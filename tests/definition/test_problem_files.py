"""Users' problem files: what they can say, and how a fault is reported."""

import shutil

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from opfproblems import InputError, get_problem
from tests.helpers.peer import MATPOWER

SAMPLE = """\
network = "grids/case14.m"  # beside this file
objective = { cost = 1, loss = 10 }

[limits]
load_voltage = [0.95, 1.05]

[[tap]]
branch = [4, 7]
range = [0.9, 1.1]

[[tap]]
branch = [4, 9]
range = [0.9, 1.105]
step = 0.0125

[[generator]]
bus = 2
fuels = [
  { up_to = 50, cost = [0, 20] },
  { up_to = 140, cost = [0, 30] },
]
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "grids").mkdir()
    shutil.copy(MATPOWER / "case14.m", tmp_path / "grids")
    return tmp_path / "mine.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_finds_its_network_beside_it(path, encoding):
    path.write_text(SAMPLE, encoding=encoding, newline="\r\n")
    problem = get_problem(path)
    assert problem.name() == "mine" and problem.names[-2:] == ["tap_4_7", "tap_4_9"]
    assert (problem.xu[-1], problem.x0[-1]) == (1.1, 0.975)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("step =", "stepp =", r"line 14: tap\[2\].stepp: unknown key 'stepp'; did you mean 'step'"),
        ("network =", "netwrok =", "line 1: .*did you mean 'network'"),
        ("up_to = 140", "upto = 140", "line 20: .*did you mean 'up_to'"),
        ("[limits]", "[limit]", "line 4: .*did you mean 'limits'"),
        ("bus = 2", 'bus = 2\nobjective = "loss"', "line 18: .*above the first"),
        ("[4, 9]", "[9, 4]", "line 11: .*no branch in service from bus 9 to bus 4; it has one from 4 to 9"),
        ("[4, 9]", "[4, 7]", "line 11: .*same branch as entry 1"),
        ("bus = 2", "bus = 4", "line 16: .*no running generator at bus 4"),
        ("[0.95, 1.05]", "[1.05, 0.95]", "line 5: .*minimum 1.05"),
        ("0.0125", "nan", "line 14: .*finite"),
        ("0.0125", "true", "line 14: .*number"),
        ("0.0125", "2", "line 11: .*wider than the range"),
        ("0.0125", "0,0125", "not valid TOML.*line 14"),
        ("up_to = 140", "up_to = 100", "line 16: .*end at 100 MW"),
        ("range = [0.9, 1.1]\n", "", "line 7: .*'range' is missing"),
        ("case14.m", "case15.m", "line 1: .*case15.m"),
        ("loss = 10", "los = 10", "line 2: .*did you mean 'loss'"),
        ("objective", "format = 2\nobjective", "line 2: .*reads format 1"),
        ("0.0125", "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named_with_its_line(path, old, new, message):
    path.write_text(SAMPLE.replace(old, new))
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        get_problem(path)


@settings(
    max_examples=300, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(
    st.integers(0, len(SAMPLE)),
    st.integers(0, 9),
    st.sampled_from(["", "0", "-", "[]", "{}", "inf", '"x"', "\n", "e300"]),
)
def test_a_damaged_file_gives_a_problem_or_our_error(path, start, length, junk):
    path.write_text(SAMPLE[:start] + junk + SAMPLE[start + length :])
    try:
        problem = get_problem(path)
    except InputError as error:
        assert "mine.toml" in str(error)
    else:
        assert problem.solution(problem.x0).controls.keys() == set(problem.names)


def test_a_near_key_of_the_section_is_suggested_before_one_of_the_file(tmp_path):
    (tmp_path / "p.toml").write_text("network = 'case.m'\nsiting = [{ size = [0, 1], bus = [5, 6] }]")
    with pytest.raises(InputError, match="did you mean 'buses'"):
        get_problem(tmp_path / "p.toml")
