"""Feeders and the textbooks' tables, typed into MATLAB scripts."""

import random
import warnings

import numpy as np
import pytest
from pypower.api import ppoption, runpf

from opfproblems.errors import InputError
from opfproblems.network.formats.matpower.writing import to_case
from tests.helpers.feeders import BOTH, LINES, LOADS, TIE, is_the_feeder, matrix, read_tables, scaled, text
from tests.network.formats.test_damage import mutated

pytestmark = pytest.mark.filterwarnings("error")

FEEDER = "clear all; clc\nformat short\n" + matrix("m", LOADS) + matrix("l", LINES)
PROGRAM = """
KVb = 11; z = (l(:, 3) + 1i * l(:, 4)) / KVb^2; cost = @(v) sum(abs(v - 1));
bounds = [0 1; 2 3]; v = ones(6, 1);
for iteration = 1:1000
    for k = 1:length(z), v(l(k, 2)) = v(l(k, 1)) - z(k) * rand; end
    if cost(v) < 1e-9, break; end
end
plot(abs(v)); hold on; report
"""

# bus, code, V, angle, load, generation, Qmin, Qmax, injected MVAr
SAADAT = [
    (1, 0, 1, 0, 60, 25, 10, 4, 0, 0, 8),
    (2, 2, 1.02, 0, 15, 5, 45, 0, 0, 0, 0),
    (3, 1, 1.05, 0, 0, 0, 0, 0, 0, 0, 0),
    (4, 0, 1, 0, 35, 12, 0, 0, 0, 0, 0),
]
TYPED = [
    (n, code or 3, v, a, pg, qg + qc, pd, qd, low, high) for n, code, v, a, pd, qd, pg, qg, low, high, qc in SAADAT
]
LINEDATA = [
    (3, 1, 0.02, 0.07, 0.03, 1),
    (3, 2, 0.03, 0.11, 0.02, 1),
    (1, 2, 0.05, 0.2, 0, 1),
    (1, 4, 0.01, 0.12, 0.04, 0.95),
]
TEXTBOOK = "basemva = 100;" + matrix("busdata", SAADAT) + matrix("linedata", LINEDATA) + "lfybus\nlfnewton\n"


def read(code, **options):
    return read_tables(code, suffix=".m", **options)


def read_textbook(code, **beside):
    return read(code, base_kv=None, **beside)


def function(name, **sizes):
    tables = "".join(matrix(size, rows) for size, rows in sizes.items())
    cases = "".join(f"case {size[1:]}, t = {size};\n" for size in sizes)
    return f"function t = {name}(num)\n{tables}switch num\n{cases}end\n"


@pytest.mark.parametrize(
    "code",
    [
        FEEDER,
        FEEDER + PROGRAM,
        "load('profile.mat');" + matrix("data", BOTH) + "while true, end",
        FEEDER + "l(:, 3:4) = l(:, 3:4) / 1.21; for k = 1:5, m(k, 2:3) = m(k, 2:3) / 1e5; end",
        FEEDER.replace("1250", "1000") + "m(1, 2) = 1250; m(:, 2:3) = m(:, 2:3) / 1000;",
        "function net = feeder\n" + matrix("net.bus", LOADS) + matrix("net.branch", LINES) + "end",
        "r = main();\nfunction r = main()\n" + matrix("a", LOADS) + matrix("b", LINES) + "end",
        matrix("t", [(a, b, p, q, r, x) for a, b, r, x, p, q in BOTH], "% From(1)|To(2)|Pd(kW)(3)|Qd(4)|r(5)|x(6)"),
        matrix("l", LINES) + matrix("m", scaled(LOADS, c1=1e-3, c2=1e-3)).replace("[", "[ % bus  P (MW)  Q (MVAr)"),
        matrix("l", LINES) + "Pload = [0 1250 180.5 0 310 275]' / 1000; Qload = [0 640 95 0 140 120];",
        FEEDER + matrix("tie_lines", [TIE, TIE]),
        FEEDER + "baseMVA = 100; gen = 50; best.bus = 3; first.bus = 4;",
        "bounds = [0 1; 2 3]; if f(1)\n" + matrix("data", BOTH) + "end",
        "if 0\n" + matrix("data", BOTH[:3]) + "else\n" + matrix("data", BOTH) + "end",
    ],
)
def test_feeder_among_a_program(code):
    assert is_the_feeder(read(code))


def test_changes_that_the_program_makes():
    network = read(FEEDER + "m(:, 2:3) = 1.5 * m(:, 2:3);")
    assert (
        is_the_feeder(network, scaled(LOADS, c1=1.5, c2=1.5)) and "with the program's changes to m" in network.account
    )
    with pytest.warns(UserWarning, match="m is taken without a later change .*line 19: rand is neither"):
        assert is_the_feeder(read(FEEDER + "m(3, 2) = rand(1);"))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (FEEDER + "l(:, 3) = l(:, 3) .* (1:5)';", "reworks column 3 of l"),
        (FEEDER.replace("m =", "day =") + matrix("night", scaled(LOADS, c1=2)), "may be the loads: day, night"),
        (FEEDER.replace("310 140", "310"), "line 8: this row has 2 values"),
        (FEEDER.replace("310", "31O"), "line 8: .*found 'O'"),
        (FEEDER.replace("l =", "% R and X in p.u.\nl ="), "base is not stated"),
        ("l = load('lines.txt');", "no table of numbers"),
    ],
)
def test_refusals_of_feeders(code, message):
    with pytest.raises(InputError, match=message):
        read(code)


def test_the_scripts_base_voltage_is_pointed_out():
    with pytest.raises(InputError, match="--base-kv.*the script sets KVb = 11"):
        read(FEEDER + PROGRAM, base_kv=None)


def mismatch(network, base=100, load=1):
    """How far the solved voltages are from the textbook's own equations."""
    case = to_case(network)
    case["gen"] = case["gen"].clip(-1e9, 1e9)
    bus = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))[0]["bus"]
    voltage, admittance = bus[:, 7] * np.exp(1j * np.radians(bus[:, 8])), np.zeros((5, 5), complex)
    for a, b, r, x, half, tap in LINEDATA:
        series = 1 / complex(r, x)
        admittance[[a, b, a, b], [a, b, b, a]] += [
            series / tap**2 + 1j * half,
            series + 1j * half,
            *[-series / tap] * 2,
        ]
    power = base * voltage * (admittance[1:, 1:] @ voltage).conj()
    wanted = [complex(row[6] - load * row[4], row[7] - load * row[5] + row[10]) for row in SAADAT]
    error = power - wanted
    return max(abs(error[0]), abs(error[1].real), abs(error[3]), abs(bus[1, 7] - 1.02), abs(bus[2, 7] - 1.05))


def test_textbook_layouts_meet_their_equations():
    typed = matrix("bd", TYPED) + matrix("ld", LINEDATA)
    assert mismatch(read_textbook(TEXTBOOK)) < 1e-7
    assert mismatch(read_textbook(TEXTBOOK.replace("= 100", "= 250")), base=250) < 1e-7
    assert (
        mismatch(read_textbook(TEXTBOOK.replace("lfybus", "busdata(:, 5:6) = busdata(:, 5:6) / 2; lfybus")), load=0.5)
        < 1e-7
    )
    assert mismatch(read_textbook(typed + "BMva = 100; bd(:, 5:10) = bd(:, 5:10) / BMva;")) < 1e-7
    assert mismatch(read_tables(text(LINEDATA), text(SAADAT), None)) < 1e-7
    assert "100 MVA is assumed" in read_textbook(typed).account


def test_a_reactive_range_of_zero_is_no_limit():
    generators = read_textbook(TEXTBOOK.replace("45 0 0 0", "45 0 -10 30")).generators
    assert (generators.qmin.tolist(), generators.qmax.tolist()) == ([-10, -np.inf], [30, np.inf])


def test_functions_that_switch_on_the_size():
    one = read_textbook(matrix("busdata", TYPED) + matrix("linedata", LINEDATA))
    buses = function("busdatas", n3=TYPED[:3], n4=TYPED)
    lines = function("linedatas", n3=LINEDATA[:3], n4=LINEDATA)
    assert read_textbook("num = 4; Y = ybus(num); b = busdatas(num);", busdatas=buses, linedatas=lines) == one
    assert read(lines, loads=function("busdatas", n4=TYPED), base_kv=None) == one
    with pytest.raises(InputError, match=r"several networks: n3 with n3, n4 with n4.*busdatas\(3\)"):
        read(lines, loads=buses, base_kv=None)
    with pytest.raises(InputError, match="line data .* is missing.*--loads"):
        read_textbook(buses)


def test_a_table_between_the_layouts_is_refused():
    with pytest.raises(InputError, match="load before the generation .* or after it"):
        read_textbook(matrix("busdata", [row[:10] for row in SAADAT]) + matrix("linedata", LINEDATA))


@pytest.mark.parametrize("name", ["feeder", "textbook"])
def test_damaged_script_is_refused_or_keeps_tables_that_are_whole(name):
    content = {"feeder": FEEDER + PROGRAM.replace("1000", "2"), "textbook": TEXTBOOK}[name].encode()
    tables, right = content[: content.index(b"];\n", content.index(b"];\n") + 1) + 3], read(content)
    warnings.simplefilter("ignore", UserWarning)
    rng, refused = random.Random(name), 0
    for _ in range(200):
        try:
            network = read(damaged := mutated(content, rng))
        except InputError as error:
            assert "lines.m" in str(error) and str(error).isprintable()
            refused += 1
        else:
            assert network == right or not damaged.startswith(tables)
    assert 0 < refused < 200


def with_powers(factor, comment=""):
    rows = [(*row[:4], *(factor * power for power in row[4:])) for row in SAADAT]
    return matrix("busdata", rows, comment) + matrix("linedata", LINEDATA)


@pytest.mark.parametrize(
    "code",
    [
        with_powers(0.01, "% powers in p.u."),
        with_powers(0.01, "% bus type V angle Pd(pu) Qd(pu) Pg(pu) Qg(pu) Qmin Qmax Qsh"),
        with_powers(0.01, "% powers in p.u.") + "busdata(:, 5:11) = 100 * busdata(:, 5:11);",
        with_powers(1000, "% loads in kW"),
        with_powers(1, "% magnitudes in p.u."),
        matrix("b", [(*row[:5], row[6], row[5], *row[7:]) for row in TYPED], "% bus type V angle Pg Pd Qg Qd Qmin Qmax")
        + matrix("l", LINEDATA),
        matrix("b", SAADAT)
        + matrix("l", [(a, b, x, r, *rest) for a, b, r, x, *rest in LINEDATA], "% from to X R B/2 tap"),
        matrix("b", SAADAT) + matrix("l", [(count, *line) for count, line in enumerate(LINEDATA, 1)]),
    ],
)
def test_textbook_tables_as_their_comments_say(code):
    assert mismatch(read_textbook(code)) < 1e-7


def test_doubts_about_textbook_tables():
    with pytest.raises(InputError, match=r"\(1.1 in all\) may be in p.u., or in MW"):
        read_textbook(with_powers(0.01))
    assert read_textbook(with_powers(0.01, "% powers in MW")).buses.pd[3] == pytest.approx(0.35)
    with pytest.raises(InputError, match="linedata is in p.u."):
        read_textbook(matrix("b", SAADAT) + matrix("l", LINEDATA, "% from to R(ohm) X(ohm) B/2 tap"))
    with pytest.warns(UserWarning, match="'B' is taken as B/2"):
        read_textbook(matrix("b", SAADAT) + matrix("l", LINEDATA, "% from to R X B tap"))
    with pytest.warns(UserWarning, match="name the divisor baseMVA"):
        read_textbook(with_powers(1) + "S = 10; busdata(:, 5:11) = busdata(:, 5:11) / S;")
