"""Damaged and oversized files give a network or our own error, and nothing else."""

import random
import struct
import zlib

import numpy as np
import pytest

from opfproblems.errors import InputError
from opfproblems.files import MAX_FILE_BYTES
from opfproblems.network import read_network
from opfproblems.network.formats.matlab import scanner as matlab_scanner
from opfproblems.network.formats.matpower.writing import format_case, to_case
from tests.helpers.samples import TEXT, read_content, sample_dict
from tests.network.formats.test_dicts import mat_bytes

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.filterwarnings("error::RuntimeWarning")]

STATEMENTS = """\
define_constants; [a, b] = idx_cost;
mpc.bus_name = {'a'; 'b''s'; "c"; ['d' char(10)]};
%{
mpc.baseMVA = 1;
%}
z = mpc.bus(1, BASE_KV)^2 / ... ohms
    mpc.baseMVA;
if z > 1 && true, mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, 3:4) ./ z; else, return; end
mpc.bus(find(mpc.bus(:, PD)' > 30), QD) = sin(acos(0.9)) * ones(2, 1);
mpc.branch(end + 1, :) = mpc.branch(1, :); mpc.branch(1, :) = [];
clc, for k = 1:2, switch k, case 1, y = f(k); otherwise, mpc.bus(k, 4) = k; end, end
"""
JUNK = [
    *(bytes([char]) for char in b"[](){}'\";,:=+-*/^~%.\n\0\x1b\xff 019"),
    *(b"...", b"end", b"if ", b"NaN", b"Inf", b"1e308", b"1e-320", b"[]", b"{}", b"''", b"mpc", b"\n%{\n", b"(:)"),
]


def mutated(content, rng):
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        a = rng.randrange(len(content) + 1)
        b, c = a + rng.choice([1, 2, 8, 40]), a + rng.choice([40, 48, 90])
        junk = rng.choice(JUNK)
        content = rng.choice(
            [
                content[:a],
                content[:a] + content[b:],
                content[:a] + content[b:c] + content[a:b] + content[c:],
                content[:b] + content[a:],
                content[:a] + junk + content[a:],
                content[:a] + junk + content[a + len(junk) :],
                content[:a] + rng.randbytes(1) + content[a + 1 :],
            ]
        )
    return content


@pytest.mark.parametrize("name", ["plain.m", "statements.m", "plain.mat", "packed.mat"])
def test_mutated_file(name, rounds=400):
    case = sample_dict() | {"bus_name": np.array(list("abcd"), dtype=object)}
    content = {
        "plain.m": TEXT.encode(),
        "statements.m": (TEXT + STATEMENTS).encode(),
        "plain.mat": mat_bytes({"mpc": case}),
        "packed.mat": mat_bytes({"mpc": case}, do_compression=True),
    }[name]
    rng, refused = random.Random(name), 0
    assert len(read_content(content, name).buses) == 4
    for _ in range(rounds):
        try:
            network = read_content(mutated(content, rng), name)
        except InputError as error:
            assert name in str(error) and str(error).isprintable()
            refused += 1
        else:
            text = format_case(to_case(network), "again")
            assert format_case(to_case(read_content(text)), "again") == text
    assert 0 < refused < rounds


def test_file_cut_inside_a_table_is_refused():
    for length in range(TEXT.index("cost = [") + 1, TEXT.rindex("]") + 1):
        with pytest.raises(InputError):
            read_content(TEXT[:length])


@pytest.mark.parametrize(
    "code",
    [
        "x = " + "(" * 5000 + "1" + ")" * 5000,
        "x = " + "[" * 5000 + "1" + "]" * 5000,
        "x = " + "abs(" * 5000 + "1" + ")" * 5000,
        "if 1, " * 5000,
        "x" + ".x" * 5000 + " = 1",
        "x.a = 1;" + "x.a = x;" * 5000,
        "x.a = 1;" + "x.a = x; x.b = x;" * 30,
        "x = zeros(1e9);",
        "x = zeros(1e300, 0);",
        "x = 1:1e15;",
        "x = (1:1e5)' + (1:1e5);",
        "x = ones(1000) * ones(1000);",
        "x = ones(1, 1e5); x = x(x, x);",
        "mpc.bus(1e6, 1e6) = 1;",
        "x = 'a';" + "x = [x x];" * 60,
        "x = zeros(1000);" + "x = x + 1;" * 60,
        "for i = 1:1e4, for j = 1:1e4, mpc.baseMVA = i + j; end, end",
        "".join(f"x{count} = 1;" for count in range(1500)) + "other_script;" * 1500,
    ],
    ids=lambda code: code[:30],
)
def test_limits_on_nesting_and_work(code):
    with pytest.raises(InputError, match="line 24: .*passes the limit"):
        read_content(TEXT + code)


def test_long_sums_and_the_deepest_nesting_are_followed():
    assert read_content(TEXT + "mpc.baseMVA = 0" + " + 1" * 3000).base_mva == 3000
    assert read_content(TEXT + "a = 1; mpc.baseMVA = " + "a(+[" * 31 + "a(1)" + "]')" * 31).base_mva == 1


def test_assigning_an_element_costs_the_same_in_a_large_table():
    code = "x = zeros(1000);" + "x(5, 5) = x(5, 5) + 1;" * 500 + "mpc.baseMVA = x(5, 5);"
    assert read_content(TEXT + code).base_mva == 500


def test_limit_on_rows_and_symbols(monkeypatch):
    monkeypatch.setattr(matlab_scanner, "MAX_PIECES", 1000)
    with pytest.raises(InputError, match="limit of 1,000 rows and symbols"):
        read_content(TEXT + "x = [" + "1;" * 1000 + "];")


def test_limit_on_file_size(tmp_path):
    with (tmp_path / "huge.m").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 128 MiB"):
        read_network(tmp_path / "huge.m")


def test_limits_on_mat_files():
    packed = zlib.compress(bytes(MAX_FILE_BYTES + 1), 1)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_content(mat_bytes({}) + struct.pack("=II", 15, len(packed)) + packed, "a.mat")
    nested = {"a": 1}
    for _ in range(70):
        nested = {"a": nested}
    with pytest.raises(InputError, match="nesting passes the limit"):
        read_content(mat_bytes(nested), "a.mat")
