"""Dicts from PYPOWER and pandapower, and .mat files."""

import copy
import io
import struct

import numpy as np
import pytest
from pypower import api
from pypower.makeYbus import makeYbus
from scipy import sparse
from scipy.io import loadmat, savemat

from opfproblems.errors import InputError
from opfproblems.network import read_network
from opfproblems.network.checks import check_limits
from opfproblems.network.formats.matpower.matfile import read_variables
from opfproblems.network.formats.matpower.writing import to_case
from opfproblems.network.origin import Origin
from tests.helpers.samples import MATPOWER, read_content, sample_dict

NAMES = ["a", "", "Łódź", "d e"]


def mat_bytes(variables, **options):
    savemat(buffer := io.BytesIO(), variables, **options)
    return buffer.getvalue()


def pandapower_dict():
    """The shape of what pandapower 3's `to_ppc` gives: buses from 0, wider tables and further fields."""
    case = sample_dict()
    case["bus"][:, 0] = range(4)
    case["gen"][:, [0, 6]] = [[0, 1], [1, np.nan]]
    case["branch"][:, :2] = [[0, 1], [1, 2], [0, 2], [2, 3]]
    for name, width in {"bus": 18, "gen": 26, "branch": 22}.items():
        case[name] = np.pad(case[name], [(0, 0), (0, width - case[name].shape[1])])
    internal = {"Ybus": sparse.eye(4, format="csr"), "branch_is": np.array([True, False, True, True, True])}
    return case | {"version": 2, "svc": np.empty((0, 11)), "bus_dc": np.empty((0, 11)), "internal": internal}


@pytest.mark.parametrize("name", ["case4gs", "case14", "case30pwl", "case30Q", "case300"])
def test_pypower_dict_comes_back_the_same(name):
    case = getattr(api, name)()
    back = to_case(read_network(case))
    for table in {"bus", "gen", "branch", "gencost"} & set(case):
        np.testing.assert_array_equal(back[table], case[table])


def test_dict_is_neither_changed_nor_shared():
    case = pandapower_dict() | {"internal": {}}
    case["bus"][3, 2:4] = case["branch"][3, 10] = 0
    before = copy.deepcopy(case)
    network = read_network({"mpc": case})
    network.buses.pd[:] = network.generators.extra[:] = network.branches.x[:] = -1
    np.testing.assert_equal(case, before)


def test_lists_and_a_flat_single_generator():
    case = {name: np.asarray(value).tolist() for name, value in sample_dict().items()}
    assert read_network(case) == read_network(sample_dict())
    assert read_network(case | {"gen": case["gen"][0], "gencost": None}).generators.pmax.tolist() == [200]


@pytest.mark.parametrize("bad", ["text", [[1, 2], [3]], [["1"] * 13], [[None] * 13], np.full((2, 13), 1j), {"a": 1}])
def test_table_that_is_not_real_numbers(bad):
    with pytest.raises(InputError, match="bus must be a table of real numbers"):
        read_network(sample_dict() | {"bus": bad})


@pytest.mark.filterwarnings("error")
def test_pandapower_dict():
    network = read_network(pandapower_dict())
    assert network.buses.number.tolist() == [0, 1, 2, 3]
    assert network.generators.mbase.tolist() == [1, 100]


@pytest.mark.parametrize("as_file", [False, True])
def test_pandapowers_branch_conductance_keeps_the_admittance_matrix(as_file):
    def admittances(network):
        case = to_case(network)
        return makeYbus(case["baseMVA"], case["bus"], case["branch"])[0].toarray()

    # The second entry belongs to a branch that the converter dropped; the fourth to the transformer from 0 to 2.
    case = pandapower_dict() | {"branch_g": np.array([0, 9, 0, 0.02, 0]), "branch_b_asym": np.array([0, 0, 0, 0.1, 0])}
    with pytest.warns(UserWarning, match="become shunts at their buses"):
        network = read_content(mat_bytes({"mpc": case}), "a.mat") if as_file else read_network(case)
    added = admittances(network) - admittances(read_network(pandapower_dict()))
    np.testing.assert_allclose(added, np.diag([0.01 / 0.98**2, 0, 0.01 + 0.05j, 0]), atol=1e-14)


def test_pandapower_export_keeps_the_meaning_of_the_net():
    case = pandapower_dict()
    case["gen"][1, [0, 5]] = 0, 1
    with pytest.warns(UserWarning, match="bus 0 have the set-points 1.02 and 1 p.u.; the first holds"):
        network = read_network(case)
    assert network.generators.vg.tolist() == [1.02, 1.02]
    assert network.in_service().current_ratings and not read_network(sample_dict()).current_ratings


def test_pandapowers_placeholders_are_pointed_out_to_a_problem():
    case = pandapower_dict()
    case["bus"][1:, 11:13] = 2, 0
    case["gen"][0, [3, 4, 8, 9]] = 0, 0, 1e9, -1e9
    with pytest.warns(UserWarning, match=r'0 to 2 p.u. \(buses 1, 2, 3\); .*1e9.*range of 0 \(bus 0\).*mode="opf"'):
        check_limits(read_network(case))


def test_pandapower_elements_that_we_do_not_model():
    dependent = pandapower_dict()
    dependent["bus"][2, 14] = 0.3
    for case, cause in [
        (pandapower_dict() | {"dcline": np.ones((1, 2))}, "has a DC line"),
        (dependent, "load at bus 2 depends on the voltage"),
        (pandapower_dict() | {"svc": np.ones((1, 11))}, "svc holds FACTS"),
        (pandapower_dict() | {"branch_x_asym": np.array([0, 0.1, 0, 0])}, "branch row 2 has another impedance"),
        (pandapower_dict() | {"branch_g": np.ones(3)}, "3 values for 4 branches"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_network(case)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("variable", ["mpc", "grid", None])
@pytest.mark.parametrize("names", [np.array(NAMES, dtype=object), NAMES], ids=["cells", "rows of text"])
def test_mat_file(compressed, variable, names):
    case = sample_dict() | {"baseMVA": np.int16(100), "bus_name": names, "Y": sparse.eye(2), "note": {"z": 1j}}
    content = mat_bytes({variable: case} if variable else case, do_compression=compressed)
    assert read_content(content, "case.MAT") == read_network(sample_dict() | {"bus_name": NAMES})


def test_what_scipy_loads_from_a_mat_file():
    case = sample_dict() | {"bus_name": np.array(NAMES, dtype=object)}
    assert read_network(loadmat(io.BytesIO(mat_bytes({"mpc": case})))) == read_network(case)


def test_files_that_matlab_wrote_read_as_in_scipy():
    paths = list(MATPOWER.glob("lib/t/soln9_*.mat"))
    assert paths
    for path in paths:
        expected = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
        np.testing.assert_equal(read_variables(path.read_bytes(), Origin()), expected)


def test_big_endian_mat_file():
    array = struct.pack(">IIII IIii HH4s IIdd", 6, 8, 6, 0, 5, 8, 1, 2, 1, 1, b"x", 9, 16, 1.5, -2)
    content = b" " * 124 + b"\x01\x00MI" + struct.pack(">II", 14, len(array)) + array
    assert read_variables(content, Origin())["x"].tolist() == loadmat(io.BytesIO(content))["x"].tolist() == [[1.5, -2]]


def test_mat_files_that_are_refused():
    for content, cause in [
        (b" " * 124 + b"\x00\x02IM", "version 7.3.*-v7"),
        (b"# Created by Octave", "not a .mat file"),
        (mat_bytes({"mpc": sample_dict()})[:-20], "cut short"),
        (mat_bytes({"a": sample_dict(), "b": sample_dict()}), "2 cases"),
        (mat_bytes({"mpc": sample_dict() | {"A": sparse.eye(2)}}), "extra constraints"),
        (mat_bytes({"mpc": sample_dict() | {"baseMVA": 100j}}), "real numbers"),
    ]:
        with pytest.raises(InputError, match=rf"case\.mat: .*{cause}"):
            read_content(content, "case.mat")
