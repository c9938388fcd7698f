"""Feeders in text files, as people write and save them."""

import random
import warnings

import numpy as np
import pytest
from pypower.api import ppoption, runpf

from opfproblems.errors import InputError
from opfproblems.network import read_network
from opfproblems.network.formats.matpower.writing import to_case
from opfproblems.network.formats.tables import sheet
from tests.helpers.feeders import (
    BOTH,
    KV,
    LINES,
    LINES_CSV,
    LOADS,
    LOADS_CSV,
    TIE,
    is_the_feeder,
    read_tables,
    scaled,
    swept_voltages,
    text,
)
from tests.helpers.samples import sample_dict
from tests.network.formats.test_damage import mutated

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "from,to,r,x"
ONE_TABLE = text(BOTH, "from,to,R (ohm),X (ohm),P (kW),Q (kVAr)")
WITH_STATUS = [*((*line, 1) for line in LINES), (*TIE, 0)]


def european(content):
    return content.replace(",", ";").replace(".", ",")


def test_voltages_are_those_of_a_sweep():
    network = read_tables(LINES_CSV, LOADS_CSV)
    result, _ = runpf(to_case(network), ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    np.testing.assert_allclose(result["bus"][:, 7], swept_voltages(), atol=1e-10)


def test_account_is_one_line_with_columns_units_and_load():
    account = read_tables(text(BOTH, separator=" ", numbered=True)).account
    assert "6 buses and 5 lines at 11 kV" in account and "total load 2,015.5 kW and 995 kVAr" in account
    assert "by position: -, from, to, R (ohm assumed), X (ohm assumed), P (kW assumed), Q (kVAr assumed)" in account
    assert "'colour\\x1b' unused" in read_tables(text(WITH_STATUS[:5], f"{HEADER},colour\x1b"), LOADS_CSV).account


LINE_FORMS = {
    **{
        header: text(LINES, header)
        for header in [
            "from_bus,to_bus,r_ohm,x_ohm",
            "Sending node,Receiving node,Resistance (Ω),Reactance (Ω)",
            "fbus,tbus,R,X",
            "FromBus,ToBus,Rohm,Xohm",
            "bus1,bus2,resistance,reactance",
            "Bus i,Bus j,R in ohms,X in ohms",
            "Sending End Bus No.,Receiving End Bus No.,Line R [Ohm],Line X [Ohm]",
            "De,Para,Resistência,Reatância",
            "首端节点,末端节点,电阻(Ω),电抗(Ω)",
            "alku,loppu,resistanssi (ohm),reaktanssi (ohm)",
            "0,1,2,3",
            "# from, to, R, X",
        ]
    },
    "other order": text([(x, end, r, start) for start, end, r, x in LINES], "X,To,R,From"),
    "rows reversed": text(LINES[::-1], numbered=True),
    "no header": text(LINES),
    "numbered": text(LINES, f"#,{HEADER}", numbered=True),
    "index of pandas": text(LINES, f",{HEADER}", numbered=True),
    "milliohms": text(scaled(LINES, c2=1e3, c3=1e3), "from,to,R (mΩ),X (mΩ)"),
    "per km": text([(a, b, 500, 2 * r, 2 * x) for a, b, r, x in LINES], "from,to,Length (m),R (ohm/km),x_ohm_per_km"),
    "idle length": text([(*line, 3) for line in LINES], "from,to,R (ohm),X (ohm),length"),
    "per unit": "Base: 10 MVA\n" + text(scaled(LINES, c2=10 / KV**2, c3=10 / KV**2), "from,to,R (p.u.),X (p.u.)"),
    "both units": text([(a, b, 9, 9, r, x) for a, b, r, x in LINES], "from,to,R (pu),X (pu),R (ohm),X (ohm)"),
    "two header rows": text(LINES, "Bus,,Impedance,\nFrom,To,R,X"),
    "row of units": text(scaled(LINES, c2=1e3, c3=1e3), f"{HEADER}\n,,mohm,mohm"),
    "titles": "Table 2. Lines of the 6 bus feeder, 11 kV\n2024-05-01\n\n" + LINES_CSV + "\nSource: survey of 2019\n",
    "interrupted": LINES_CSV.replace("2,5,", "\n,,,\nLateral\n% 9,9,1,1\n2,5,").replace(
        "5,6,", LINES_CSV[:24] + "5,6,"
    ),
    "decimal commas": european(LINES_CSV),
    "quoted decimal commas": text([[f'"{value}"'.replace(".", ",") for value in line] for line in LINES], HEADER),
    "spaces and decimal commas": text(LINES, separator=" ").replace(".", ","),
    "spaces in the header": text(LINES, "From bus To bus R (ohm) X (ohm)", " "),
    "aligned by tabs": text(LINES, "from\tto\tr\tx", "\t").replace("\t0.", "\t\t0."),
    "markdown": "".join(f"| {line} |\n" for line in text(LINES, "from|to|r|x\n---|---|---|---", "|").splitlines()),
    "bits of MATLAB": "[" + text(LINES, separator="  ").replace("\n", "; % cable\n") + "];",
    "exponents": text([(a, b, f"{r:E}", f"{x:e}") for a, b, r, x in LINES]),
    "utf-16": LINES_CSV.replace(",", "\t").encode("utf-16"),
    "windows": ("Leitungen für Süd\n" + LINES_CSV).replace("\n", "\r\n").encode("cp1252"),
}
LOAD_FORMS = {
    "MW": text(scaled(LOADS, c1=1e-3, c2=1e-3), "Node,Load (MW),Load (MVAr)"),
    "unit of P only": text(scaled(LOADS, c1=1e-3, c2=1e-3), "bus,p_mw,q"),
    "units with spaces": text(LOADS, "Bus,P (k W),Q (k VAr)"),
    "full width": LOADS_CSV.translate({ord(char): ord(char) + 0xFEE0 for char in "0123456789,()"}),
    "bus i": text(LOADS, "bus_i,pd,qd"),
    "watts": text(scaled(LOADS, c1=1e3, c2=1e3), "Bus No.,Active power (W),Reactive power (var)"),
    "unit in the title": "Loads in MW (2 MW in all)\n" + text(scaled(LOADS, c1=1e-3, c2=1e-3)),
    "only units": text([(bus, q, p) for bus, p, q in LOADS], "bus,kvar,kw"),
    "some buses": text([load for load in LOADS[::-1] if load[1]], "bus,Pd,Qd"),
    "empty cells": LOADS_CSV.replace("4,0,0", "4,,-"),
    "numbered": text(LOADS, numbered=True),
    "in the order of the buses": text([(0, 0), *(load[1:] for load in LOADS)]),
    "total": LOADS_CSV + "Total,2015.5,995\n",
    "thousands": LOADS_CSV.replace("1250", '"1,250"'),
    "european thousands": european(LOADS_CSV).replace("1250", "1.250"),
    "spaced thousands": european(LOADS_CSV).replace("1250", "1\u202f250"),
    "power factor": text([(n, np.hypot(p, q), p / (np.hypot(p, q) or 1)) for n, p, q in LOADS], "bus,S (kVA),pf"),
    "types": text([(1, 3, 0, 0), *((bus, 1, p, q) for bus, p, q in LOADS)], "bus,type,P,Q"),
    "generation": text([(bus, p + 7, q, 7) for bus, p, q in LOADS], "bus,P,Q,DG (kW)"),
}


@pytest.mark.parametrize("form", LINE_FORMS)
def test_form_of_the_lines_does_not_matter(form):
    assert is_the_feeder(read_tables(LINE_FORMS[form], LOADS_CSV))


@pytest.mark.parametrize("form", LOAD_FORMS)
def test_form_of_the_loads_does_not_matter(form):
    assert is_the_feeder(read_tables(LINES_CSV, LOAD_FORMS[form]))


@pytest.mark.parametrize(
    "content",
    [
        ONE_TABLE,
        text(BOTH, separator="\t"),
        text(BOTH, "No.;From;To;R;X;Load at receiving end (kW);Load at receiving end (kVAr)", ";", numbered=True),
        text([(a, b, p, q, r, x) for a, b, r, x, p, q in BOTH], "from,to,PL,QL,R,X"),
        f"{LOADS_CSV}\n{LINES_CSV}",
        f"{text(LINES)}\n{text(LOADS)}",
        "".join(f"{a},,{b}\n" for a, b in zip(LINES_CSV.splitlines(), LOADS_CSV.splitlines(), strict=True)),
    ],
)
def test_loads_in_the_same_file(content):
    assert is_the_feeder(read_tables(content))


@pytest.mark.parametrize(
    "lines",
    [
        text(WITH_STATUS, f"{HEADER},status"),
        text(WITH_STATUS),
        text([(*line[:4], 0, 1 - line[4]) for line in WITH_STATUS]),
        text([(*line[:4], not line[4]) for line in WITH_STATUS], f"{HEADER},is_tie"),
        text([(*line[:4], ["Open", "Closed"][line[4]]) for line in WITH_STATUS], f"{HEADER},Switch"),
        f"{LINES_CSV}Tie lines\n{text([TIE])}",
    ],
)
def test_open_tie_lines_stay_as_branches_out_of_service(lines):
    network = read_tables(lines, LOADS_CSV)
    assert is_the_feeder(network) and network.branches.on.tolist() == [True] * 5 + [False]


def test_doubts_that_are_no_refusal():
    with pytest.warns(UserWarning, match="form 1 loop, and all are taken as closed"):
        assert read_tables(text([*LINES, TIE]), LOADS_CSV).branches.on.all()
    with pytest.warns(UserWarning, match=r"lacks its P or its Q, .* \(line 5\)"):
        assert "1 row without a number for P" in read_tables(LINES_CSV, LOADS_CSV.replace("310", "")).account
    with pytest.warns(UserWarning, match="very small as kW"):
        read_tables(LINES_CSV, text(scaled(LOADS, c1=1e-3, c2=1e-3)))


def test_named_buses():
    def renamed(name):
        lines = [(name(a), name(b), r, x) for a, b, r, x in LINES]
        return read_tables(text(lines, HEADER), text([(name(bus), p, q) for bus, p, q in LOADS], "bus,P,Q"))

    for name in (lambda bus: f"N{bus}", lambda bus: ["Mill", "Farm", "Inn", "Quay", "Dam", "Hall"][bus - 1]):
        assert is_the_feeder(renamed(name)) and renamed(name).buses.name[2] == name(3)
    assert renamed(lambda bus: bus if bus > 1 else "Sub").generators.bus.tolist() == [0]


def test_source():
    assert read_tables(LINES_CSV.replace("1,2,", "99,2,"), LOADS_CSV).generators.bus.tolist() == [99]
    assert read_tables(LINES_CSV.replace("1,2,", "2,1,"), LOADS_CSV).generators.bus.tolist() == [1]
    marked = read_tables(LINES_CSV, text([(*load, load[0] == 4, 1.03) for load in LOADS], "bus,P,Q,slack,V"))
    assert (marked.generators.bus.tolist(), marked.generators.vg.tolist()) == ([4], [1.03])


def test_further_columns():
    lines = text([(*line, 200, 40) for line in LINES], f"{HEADER},Imax (A),B (uS)")
    loads = text([(*load, 300, 0.95, KV) for load in LOADS], "bus,P,Q,Qc (kVAr),Vmin,base kV")
    network = read_tables(lines, loads, base_kv=None)
    assert is_the_feeder(network) and network.current_ratings
    assert network.branches.rate_a == pytest.approx(np.sqrt(3) * KV * 0.2)
    assert network.branches.b * network.base_mva == pytest.approx(40e-6 * KV**2)
    assert (network.buses.bs[1], network.buses.vmin[1], network.buses.vmax[:2].tolist()) == (0.3, 0.95, [1, 1.1])
    assert is_the_feeder(read_tables(f"Base voltage: 11 kV\n{ONE_TABLE}", base_kv=None))


@pytest.mark.parametrize(
    ("lines", "loads", "message"),
    [
        (LINES_CSV, None, "no loads were found.*--loads"),
        (LOADS_CSV, LINES_CSV, "seems to hold loads only"),
        (ONE_TABLE, LOADS_CSV, "both the columns 5 onwards and .* may be the loads"),
        (LINES_CSV + "\nOther feeder\n" + LINES_CSV.replace("0.41", "0.5"), LOADS_CSV, "any of these may be the lines"),
        (text([(*line, 300) for line in LINES]), LOADS_CSV, "column 5 may hold loads, ratings, lengths or charging"),
        (text([(a, b, p, q, r, x) for a, b, r, x, p, q in BOTH]), None, "before the impedances or after"),
        (
            text([(*line, 0.02, 1 - 0.03 * (line[0] == 3)) for line in LINES]),
            None,
            "may be P and Q, or B/2 and the tap",
        ),
        (text([(*line, 3) for line in LINES], f"{HEADER},length"), LOADS_CSV, "in ohms, or in ohms for each km"),
        (text(LINES, "from,to,R (ohm/km),X (ohm/km)"), LOADS_CSV, "no column is headed 'length'"),
        (text(LINES, "from,to,Rperkm,Xperkm"), LOADS_CSV, "no column is headed 'length'"),
        (text([(*line, 0) for line in LINES], "fbus,tbus,r,x,rateA"), LOADS_CSV, "MATPOWER's columns, which may be"),
        (text(LINES, "from,to,R (pu),X (pu)"), LOADS_CSV, "its base is not stated"),
        (text(LINES, "from,to,R (kohm),X (kohm)"), LOADS_CSV, r"unit of 'R \(kohm\)' is not understood"),
        (text(LINES, "alku,loppu,X,R"), LOADS_CSV, "goes against the usual order"),
        (text(LINES, "The two ends, then X, and last of all R"), LOADS_CSV, "unusual order"),
        (LINES_CSV, text(LOADS, "bus,P (hp),Q (hp)"), r"unit of 'P \(hp\)'"),
        (LINES_CSV, text([(*load, 1) for load in LOADS], "bus,P,Q,Pd"), "both 'P' and 'Pd'"),
        (LINES_CSV, text([(*load, 5) for load in LOADS]), "have 4 columns"),
        (LINES_CSV, text([load[:2] for load in LOADS], "bus,P"), "need P and Q"),
        (LINES_CSV, "bus;P;Q\n2;1,250;640\n", "line 2: '1,250' .* a decimal mark or a separator of thousands"),
        (LINES_CSV, text([(*load, 0.4 if load[0] == 6 else 11) for load in LOADS], "bus,P,Q,kV"), "one voltage level"),
        (LINES_CSV, LOADS_CSV + "3,1,1\n", "line 7: bus 3 has a load already"),
        (LINES_CSV, LOADS_CSV + "9,1,1\n", "line 7: no line reaches bus 9"),
        (LINES_CSV, LOADS_CSV.replace("\n2,", "\n#REF!,"), "line 2: '#REF!' in column 1 is not a number"),
        (text([line[:3] for line in LINES], "from,to,R"), LOADS_CSV, "no column is headed X"),
        (LINES_CSV, LOADS_CSV.replace("310", "31O"), "line 5: '31O' in column 2 is not a number"),
        (LINES_CSV, LOADS_CSV.replace("2,1250,640", "2;1250;640"), "line 2: "),
        (LINES_CSV, LOADS_CSV.removesuffix(",120\n"), r"line 6: column 3 \(Q \(kVAr\)\) has no number"),
        (LINES_CSV.replace("0.83", ""), LOADS_CSV, "line 3: column 3 .* has no number"),
        (LINES_CSV.replace("0.83", "0,83"), LOADS_CSV, "line 3: this row has more"),
        (LINES_CSV.replace("0.83,0.52", "0,0"), LOADS_CSV, "line 3: .*zero impedance"),
        (LINES_CSV.replace("2,5,", "2.5,5,"), LOADS_CSV, "line 5: 2.5 is no bus number"),
        (LINES_CSV.replace("2,5,", "7,5,"), LOADS_CSV, "links the load at buses 5, 6 to a slack"),
        (text([*LINES, (7, 6, 1.5, 1), (7, 4, 1.5, 1)]), LOADS_CSV, "any of the buses"),
        ("\0\1\2" * 9 + "x" * 200, None, "is not text"),
        ("Nothing here\n", None, "no table of numbers"),
    ],
)
def test_refusal_names_the_cause_or_the_choice(lines, loads, message):
    with pytest.raises(InputError, match=message):
        read_tables(lines, loads)


def test_base_voltage_and_loads_where_they_do_not_fit():
    with pytest.raises(InputError, match="base voltage is needed.*--base-kv"):
        read_tables(ONE_TABLE, base_kv=None)
    for bad in (0, -1, 11000, np.nan, "11", True):
        with pytest.raises(InputError, match="base voltage must be a number of kV"):
            read_tables(ONE_TABLE, base_kv=bad)
    with pytest.raises(InputError, match="holds its own loads"):
        read_network(sample_dict(), base_kv=11)


@pytest.mark.parametrize(("limit", "message"), [("MAX_ROWS", "4 rows"), ("MAX_CELLS", "4 cells")])
def test_limits(limit, message, monkeypatch):
    monkeypatch.setattr(sheet, limit, 4)
    with pytest.raises(InputError, match=f"passes the limit of {message}"):
        read_tables(ONE_TABLE)


@pytest.mark.parametrize("form", ["header", "bare", "european"])
def test_damaged_table_is_refused_or_holds_only_numbers_that_stand_in_it(form):
    content = {"header": ONE_TABLE, "bare": text(BOTH, "", " ", True), "european": european(ONE_TABLE)}[form].encode()
    warnings.simplefilter("ignore", UserWarning)
    rng, refused = random.Random(form), 0
    for _ in range(300):
        damaged = mutated(content, rng)
        try:
            network = read_tables(damaged)
        except InputError as error:
            assert "lines.txt" in str(error) and str(error).isprintable()
            refused += 1
            continue
        intact = [
            row for row, line in zip(BOTH, content.splitlines()[-5:], strict=True) if line in damaged.split(b"\n")
        ]
        branches, ohms = network.branches, KV**2 / network.base_mva
        for start, end, r, *_ in intact:
            assert (
                pytest.approx(r)
                in (branches.r[(branches.from_bus == start) & (branches.to_bus == end)] * ohms).tolist()
            )
    assert 0 < refused < 300
