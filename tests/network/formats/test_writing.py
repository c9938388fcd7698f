"""Write, then read, gives the same network."""

import numpy as np
import pytest

from opfproblems.errors import InputError
from opfproblems.network import read_network, write_network
from opfproblems.network.formats.matpower.writing import format_case, to_case
from opfproblems.network.model import Cost
from tests.helpers.samples import MATPOWER, TEXT, read_content


@pytest.mark.parametrize("name", ["case14", "case16ci", "case30pwl", "case30Q", "case533mt_hi", "case_ACTIVSg200"])
def test_round_trip(name, tmp_path):
    network = read_network(MATPOWER / f"data/{name}.m")
    write_network(network, tmp_path / "copy.m")
    assert read_network(str(tmp_path / "copy.m")) == network


def test_every_float_survives():
    rng = np.random.default_rng(0)
    network = read_content(TEXT + "mpc.gen(2, [4 5 8]) = [Inf -Inf 0]; mpc.gencost(2, :) = 0;")
    for _ in range(20):
        network.generators.extra[:] = rng.normal(size=(2, 11)) * 10.0 ** rng.integers(-320, 300, (2, 11))
        assert read_content(format_case(to_case(network), "floats")) == network


def test_names_and_comments_stay_text():
    network = read_content(TEXT)
    network.buses.name[:] = ["'}; mpc.baseMVA = 1; %", "a\nmpc.baseMVA = 1;\r", "\x1b[2J\u202e\ud800", ""]
    text = format_case(to_case(network), "a\nb", comment="{\nmpc.baseMVA = 1;\rx = 1\x1b")
    assert text.replace("\n", "").replace("\t", "").isprintable()
    assert read_content(text) == network


@pytest.mark.parametrize(
    ("name", "function"),
    [("my-grid 2", "my_grid_2"), ("30bus", "case_30bus"), ("end", "case_end"), ("", "case_"), ("x" * 99, "x" * 63)],
)
def test_function_name_is_valid(name, function):
    assert format_case(to_case(read_content(TEXT)), name).startswith(f"function mpc = {function}\n")


def test_costs_for_some_generators_only():
    network = read_content(TEXT)
    network.generators.reactive_cost[0] = Cost((1, 2))
    assert to_case(network)["gencost"][2:].tolist() == [[2, 0, 0, 2, 2, 1, 0], [2, 0, 0, 1, 0, 0, 0]]
    network.generators.cost[1] = None
    with pytest.raises(InputError, match=r"gen row 2 \(bus 2\) has no cost"):
        to_case(network)


def test_dict_holds_fresh_floats():
    network = read_content(TEXT)
    case = to_case(network)
    for table in ("bus", "gen", "branch", "gencost"):
        assert case[table].dtype == float
        case[table][:] = 0
    assert network == read_content(TEXT)


@pytest.mark.parametrize(
    ("name", "cause"), [("absent/a.m", "cannot be written"), ("folder.m", "cannot be written"), ("a.mat", "end in .m")]
)
def test_failed_write_leaves_nothing(name, cause, tmp_path):
    (tmp_path / "folder.m").mkdir()
    with pytest.raises(InputError, match=cause):
        write_network(read_content(TEXT), tmp_path / name)
    assert [path.name for path in tmp_path.rglob("*")] == ["folder.m"]
