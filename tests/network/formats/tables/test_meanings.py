"""Headings, titles and rows that change what a feeder's numbers mean, and must not be passed over."""

import numpy as np
import pytest

from opfproblems.errors import InputError
from tests.helpers.feeders import LINES, LINES_CSV, LOADS, LOADS_CSV, TIE, is_the_feeder, read_tables, scaled, text

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "from,to,r,x"


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("bus,P/MW,Q/Mvar", scaled(LOADS, c1=1e-3, c2=1e-3)),
        ("bus,P (Watt),Q (var)", scaled(LOADS, c1=1e3, c2=1e3)),
        ("bus,P МВт,Q Мвар", scaled(LOADS, c1=1e-3, c2=1e-3)),
        ("bus,P megawatts,Q megavars", scaled(LOADS, c1=1e-3, c2=1e-3)),
        ("bus,p,q,scaling", [(bus, 2 * p, 2 * q, 0.5) for bus, p, q in LOADS]),
        ("bus,kVA,PF (%)", [(bus, np.hypot(p, q), 100 * np.cos(np.arctan2(q, p))) for bus, p, q in LOADS]),
        ("", [(0, 0), *(load[1:] for load in LOADS)]),
    ],
)
def test_loads_that_need_converting(header, rows):
    assert is_the_feeder(read_tables(LINES_CSV, text(rows, header)))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (f"{HEADER},parallel", [(a, b, b * r, b * x, b) for a, b, r, x in LINES]),
        ("from,to,R (Ω km-1),X (Ом/км),L (metres)", [(a, b, r / 2, x / 2, 2000) for a, b, r, x in LINES]),
        (f"{HEADER},switch", [*((*line, "N.C.") for line in LINES), (*TIE, "N.O.")]),
        (f"{HEADER},cable", [(*line, "no") for line in LINES]),
        (f"In p.u. on 121 MVA\n{HEADER}", LINES),
        (f"Base 100 MVA, for converting the data to per unit\n{HEADER}", LINES),
    ],
)
def test_lines_that_need_converting(header, rows):
    assert is_the_feeder(read_tables(text(rows, header), LOADS_CSV))


@pytest.mark.parametrize("unit", ["(x100 kW)", "(kW x 1e3)", "per phase (kW)", "(kW/phase)", "(thousand kW)"])
def test_a_factor_in_a_heading_is_not_dropped(unit):
    with pytest.raises(InputError, match="the unit of .* is not understood"):
        read_tables(LINES_CSV, text(LOADS, f"bus,P {unit},Q"))


@pytest.mark.parametrize("row", ["N2,#N/A,#N/A", "N2,1250 kW,640 kvar"])
@pytest.mark.parametrize("place", [0, 4])
def test_a_faulty_first_or_last_load_is_not_lost_as_a_note(row, place):
    loads = [(f"N{bus}", p, q) for bus, p, q in LOADS[1:]]
    loads.insert(place, [row])
    with pytest.raises(InputError, match=f"line {place + 2}: .* is not a number"):
        read_tables(text([(f"N{a}", f"N{b}", r, x) for a, b, r, x in LINES], HEADER), text(loads, "bus,P,Q"))


@pytest.mark.parametrize(("name", "choice"), [(lambda bus: 9 - bus, "7, 8"), ("_ABCDEF".__getitem__, "B, A")])
def test_a_reversed_first_line_does_not_move_the_source(name, choice):
    lines = [(name(a), name(b), r, x) for a, b, r, x in [(2, 1, 0.41, 0.27), *LINES[1:]]]
    loads = [(name(bus), p + 1, q) for bus, p, q in LOADS]
    with pytest.raises(InputError, match=f"any of the buses {choice}"):
        read_tables(text(lines, HEADER), text(loads, "bus,P,Q"))


def test_doubtful_loads_give_a_warning():
    with pytest.warns(UserWarning, match="all loads are negative"):
        read_tables(LINES_CSV, text(scaled(LOADS, c1=-1, c2=-1), "bus,P,Q"))
    with pytest.warns(UserWarning, match="one phase"):
        read_tables(LINES_CSV, f"Loads per phase\n{LOADS_CSV}")
