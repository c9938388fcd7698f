"""Case files as people write and save them."""

import re
import subprocess
import sys

import numpy as np
import pytest
from pypower.api import ppoption, runpf

from opfproblems.errors import InputError
from opfproblems.network import read_network
from opfproblems.network.formats.matpower.writing import to_case
from opfproblems.network.model import Cost
from tests.helpers.samples import MATPOWER, TEXT, edited, read_content

COSTS = "  2 0 0 3 0.01 20 100;\n  2 0 0 3 0.02 15 50;\n"
ACCENTED = edited("mpc.bus = [", "mpc.bus = [ % Zürich, 20 °C…")
SAME = {
    "commas": re.sub(r"(?<=\d) (?=[-\d])", ", ", TEXT),
    "tabs": TEXT.replace(" ", "\t"),
    "no semicolons": TEXT.replace(";", ""),
    "one line": TEXT.replace("[\n", "[").replace(";\n", ";"),
    "continuations": edited(" 230 ", " 230 ... kV\n "),
    "comments": TEXT.replace("\n", " % it's ] 1 2;\n% [\n"),
    "other name": TEXT.replace("mpc", "grid"),
    "brackets and end": edited("function mpc = sample", "function [mpc] = sample()\nmpc = struct();") + "end",
    "script": edited("function mpc = sample", "").replace("mpc", "grid"),
    "numeric version": edited("'2'", "2"),
    "string version": edited("'2'", '"2"'),
    "results": TEXT.replace("0.9;", "0.9 30 1 2 3;").replace(" 360;", " 360 1 2 3 4;").replace(" 30;", " 30 1 2 3 4;"),
    "padded costs": edited(COSTS, COSTS.replace(";", " 0 0;")),
    "other fields": TEXT + "mpc.areas = [1 1]; mpc.gentype = {'ST'; 'GT'}; mpc.notes.by = 'me'; mpc.A = [];",
    "reassigned": edited("mpc.baseMVA = 100;", "mpc.baseMVA = 1; mpc.bus = [1 2];") + "mpc.baseMVA = 100;",
    "dc line off": TEXT + "mpc.dcline = [1 4 0 10 9];",
    "windows": TEXT.replace("\n", "\r\n") + "\x1a",
    "old mac": TEXT.replace("\n", "\r"),
} | {name: ACCENTED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman")}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAME)
def test_form_does_not_matter(form):
    assert read_content(SAME[form]) == read_content(TEXT)


@pytest.mark.parametrize(("name", "loss_kw"), [("case33bw", 202.677), ("case69", 224.992), ("case10ba", 783.778)])
def test_ohms_and_kilowatts_are_converted(name, loss_kw):
    """The losses of these feeders are well known."""
    result, converged = runpf(to_case(read_network(MATPOWER / f"data/{name}.m")), ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    assert result["branch"][:, [13, 15]].sum() * 1e3 == pytest.approx(loss_kw, abs=1e-3)


def test_expressions_in_matrices():
    network = read_network(MATPOWER / "data/case533mt_hi.m")
    assert network.buses.base_kv[0] == 135 / np.sqrt(3)
    assert (network.base_mva, network.generators.qmin[0]) == (50 / 3, -50 / 3)


@pytest.mark.parametrize(("fixed", "unlimited"), [(0, 615), (1, 0)])
def test_switch_of_case8387pegase(fixed, unlimited):
    text = (MATPOWER / "data/case8387pegase.m").read_bytes().replace(b"fixed = 0;", b"fixed = %d;" % fixed)
    assert np.isinf(read_content(text).generators.pmax).sum() == unlimited


@pytest.mark.filterwarnings("ignore:.*DC line")
def test_matpowers_cases_load_with_all_their_buses():
    paths = [path for path in MATPOWER.glob("data/case*.m") if path.stat().st_size < 500_000]
    assert len(paths) > 55
    for path in paths:
        table = re.search(r"mpc\.bus = \[(.*?)\];", path.read_text("latin-1"), re.DOTALL)[1]
        numbers = [int(number) for number in re.findall(r"^\s*(\d+)\s", table, re.MULTILINE)]
        assert read_network(path).buses.number.tolist() == numbers


def test_version_1_goes_by_position_and_has_results_where_version_2_has_limits():
    text = edited("function mpc = sample\nmpc.version = '2';", "function [S, bus, gen, branch, a, gencost] = old")
    text = text.replace("mpc.baseMVA", "a = []; S").replace("mpc.", "").replace(" 360;", " 360 1 2;")
    network = read_content(text.replace(" 30;", " 30 1 2;") + "gen(:, 11:14) = 7;")
    assert network.base_mva == 100
    assert network.branches.angmax.tolist() == [360] * 4
    assert not network.generators.extra.any()
    assert network.generators.cost[1].coefficients == (50, 15, 0.02)


def test_unstated_version_goes_by_the_width_of_gen_as_in_matpower():
    text = edited("mpc.version = '2';", "")
    with pytest.warns(UserWarning, match="line 15: the angle limits are left out"):
        assert read_content(text).branches.angmax[0] == 360
    assert read_content(text + "mpc.gen(:, 21) = 0;").branches.angmax[0] == 30


def test_mixed_piecewise_and_reactive_costs():
    rows = "1 5 6 2 0 0 200 4000\n2 0 0 2 15 50 0 0\n2 0 0 1 7 0 0 0\n2 0 0 0 0 0 0 0\n"
    generators = read_content(edited(COSTS, rows)).generators
    assert generators.cost.tolist() == [Cost((), ((0, 0), (200, 4000)), 5, 6), Cost((50, 15))]
    assert generators.reactive_cost.tolist() == [Cost((7,)), Cost((0,))]


def test_single_generator_with_no_cost_and_no_base_voltage():
    network = read_content(TEXT + "mpc.gen(2, :) = []; mpc.gencost = []; mpc.bus(:, 10) = 0;")
    assert network.generators.cost.tolist() == [None]
    assert not network.buses.base_kv.any()


def test_bus_names():
    names = """mpc.bus_name = {'O''Hare 50%'; "b;]" % note\n ['c' ' d']\n 'Łódź'};"""
    assert read_content(TEXT + names).buses.name.tolist() == ["O'Hare 50%", "b;]", "c d", "Łódź"]
    with pytest.warns(UserWarning, match="line 24: bus_name is left out"):
        assert not any(read_content(TEXT + "mpc.bus_name = {'a', 'b'};").buses.name)


@pytest.mark.parametrize(
    ("code", "warning"),
    [("mpc.dcline = [1 4 0 1 1\n1 4 1 10 9];", "line 25: 1 DC line"), ("mpc.if.map = [1 2];", "line 24: .*interface")],
)
def test_what_matpower_leaves_out_is_left_out_with_a_warning(code, warning):
    with pytest.warns(UserWarning, match=warning):
        assert read_content(TEXT + code) == read_content(TEXT)


@pytest.mark.parametrize("field", ["A", "N", "userfcn", "bus3p"])
def test_fields_that_would_change_the_answer_are_refused(field):
    with pytest.raises(InputError, match=f"line 24: the field {field} holds"):
        read_content(TEXT + f"mpc.{field} = [1 0 0];")


def test_what_is_no_case(tmp_path):
    for source, cause in [
        (tmp_path / "absent.m", "absent.m: cannot be read"),
        (tmp_path, "cannot be read"),
        ("grid.raw", "grid.raw: cannot be read"),
        ("a\0.m", "not a valid file name"),
        (None, "not NoneType"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_network(source)
    with pytest.raises(InputError, match="holds no MATPOWER case"):
        read_content("")
    with pytest.raises(InputError, match="lacks branch"):
        read_content(TEXT.partition("mpc.branch")[0])


def test_import_is_light():
    code = "import sys, opfproblems.network; print(*{'scipy', 'numba', 'pymoo'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
