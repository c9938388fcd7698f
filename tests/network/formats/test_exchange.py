"""PSS/E RAW and the IEEE Common Data Format, against the same network as a MATPOWER case."""

import random
import re
import sys

import numpy as np
import pytest
from pypower.api import ext2int, makeYbus

from opfproblems.errors import InputError
from opfproblems.network.formats.matpower.writing import to_case
from tests.helpers.samples import TEXT, read_content
from tests.network.formats.test_damage import mutated

RAW = """\
0, 100.0, 33, 0, 0, 60.0 / a sample
first title
second title
1,'A',230,3,1,1,1,1.02,0
2,'B',230,2,1,1,1,1.01,0
30,'C',230,1,1,1,1,1,0
4,'D',230,1,1,1,1,1,0
0 / END OF BUS DATA, BEGIN LOAD DATA
2,'1',1,1,1,20,5,0,0,0,0,1
30,'1',1,1,1,90,30,0,0,0,0,1
4,'1',1,1,1,40,10,0,0,0,0,1
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
30,'1',1,0,19
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1',0,0,100,-100,1.02,0,100,0,1,0,0,1,1,100,200,0
2,'1',60,0,50,-50,1.01,0,100,0,1,0,0,1,1,100,80,10
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
1,2,'1',0.01,0.1,0.02,100,0,0,0,0,0,0,1
2,30,'1',0.02,0.2,0.04,0,0,0,0,0,0,0,1
30,4,'1',0.04,0.1,0,0,0,0,0,0,0,0,1
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
1,30,0,'1',1,1,1,0,0,2,'T',1
0.03,0.3,100
0.98,0,2,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
1,0
0 / END OF TRANSFORMER DATA
Q
"""
THREE_WINDINGS = "1,2,4,'1',1,1,1,0,0,2,'W',1\n0,0.1,100,0,0.1,100,0,0.1,100,1,0\n" + "1,0,0,0,0,0\n" * 3


def after_transformers(sections, record):
    return RAW.replace("0 / END OF TRANSFORMER DATA\n", "0\n" * sections + f"{record}\n0\n")


def cdf():
    buses = [(1, 3, 1.02, 0, 0, 0, 0), (2, 2, 1.01, 20, 5, 60, 0), (30, 0, 1, 90, 30, 0, 0.19), (4, 0, 1, 40, 10, 0, 0)]
    lines = [(1, 2, 0.01, 0.1, 0.02, 0, 0), (2, 30, 0.02, 0.2, 0.04, 0, 0), (30, 4, 0.04, 0.1, 0, 0, 0)]
    cards = [f" 01/01/26 {'SAMPLE':20} 100.0  2026 W A sample", "BUS DATA FOLLOWS       57 ITEMS"]
    for bus, kind, vm, pd, qd, pg, b in buses:
        cards.append(
            f"{bus:4} {'BUS':12}  1  1 {kind:2} {vm:6.4f}{0:7.2f}{pd:9.2f}{qd:9.2f}{pg:9.2f}{0:8.2f}{230:8.2f} "
            f"{vm:6.4f}{50:8.2f}{-50:8.2f}{0:8.4f}{b:8.4f}{0:5}"
        )
    cards += ["-999", "BRANCH DATA FOLLOWS"]
    for start, end, r, x, b, tap, shift in [*lines, (1, 30, 0.03, 0.3, 0, 0.98, 2)]:
        cards.append(
            f"{start:4} {end:4}  1  1 1 {int(tap > 0)}{r:10.5f}{x:11.5f}{b:10.5f}{0:5}{0:6}{0:6}{0:5} 0  "
            f"{tap:6.4f} {shift:7.2f} 0.0000 0.0000 0.0000  0.0000 0.0000"
        )
    return "\n".join([*cards, "-999", "END OF DATA", ""])


def electrical(network):
    """The admittance matrix, with a further row for the loads and one for the generators."""
    case = ext2int(to_case(network))
    held = np.zeros(len(case["bus"]), complex)
    held[case["gen"][:, 0].astype(int)] = case["gen"][:, 1] + 1j * case["gen"][:, 5]
    admittance = makeYbus(case["baseMVA"], case["bus"], case["branch"])[0].toarray()
    return np.vstack([admittance, case["bus"][:, 2] + 1j * case["bus"][:, 3], held])


SAME = {
    "plain.raw": RAW,
    "no title.raw": RAW.replace("first title", "").replace("second title", ""),
    "by its content.txt": RAW,
    "no comments.raw": re.sub("0 / END.*", "0", RAW),
    "metered end.raw": RAW.replace("2,30,'1'", "2,-30,'1'"),
    "switched shunt.raw": after_transformers(11, "30,1,0,1,1.05,0.95,0,100,'',19,2,10").replace("30,'1',1,0,19\n", ""),
    "common.txt": cdf(),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAME)
def test_same_network_as_the_case(name):
    network = read_content(SAME[name], name)
    np.testing.assert_allclose(electrical(network), electrical(read_content(TEXT)), atol=1e-12)
    assert "4 buses and 4 branches; total load 150 MW" in network.account


def test_shunts_at_one_end_of_a_branch_stay_there():
    text = RAW.replace("100,0,0,0,0,0,0,1\n2,30", "100,0,0,0.01,0.02,0.03,-0.4,1\n2,30")
    with pytest.warns(UserWarning, match="become shunts at their buses"):
        network = read_content(text.replace("1,1,1,0,0,2,'T'", "1,1,1,0.005,-0.06,2,'T'"), "a.raw")
    added = (electrical(network) - electrical(read_content(TEXT)))[:4]
    np.testing.assert_allclose(added, np.diag([0.015 - 0.04j, 0.03 - 0.4j, 0, 0]), atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RAW.replace(" 33,", " 30,", 1), "of revision 30; revisions 32 to 35"),
        (RAW.replace(", 33, 0, 0, 60.0", ""), "states no revision"),
        ("1" + RAW[1:], "changes to another case"),
        (RAW[: RAW.index("30,4,")], "cut short"),
        (re.sub("0 / END.*", "0", RAW.replace(" 33,", " 34,", 1)), "line 8: .*needs PSS/E's comment"),
        (RAW.replace("0 / END OF TRANS", THREE_WINDINGS + "0 / END OF TRANS"), "three-winding transformers"),
        (RAW.replace("90,30,0,0,0,0", "90,30,0,0,4,0"), "loads of constant current or admittance"),
        (RAW.replace("1.01,0,100", "1.01,4,100"), r"voltage of another bus \(at bus 2\)"),
        (RAW.replace("0.9,33,0", "0.9,33,1"), "impedance correction table"),
        (after_transformers(10, "'F',4,0,1,0,0,1.0,50,0,0.9,1.1,1,0,0.05,100,1,0,0,0,0,''"), "FACTS devices"),
        (RAW.replace("0.04,0.1", "0.O4,0.1"), "cannot be read as a PSS/E RAW file: .*0.O4"),
        (cdf().partition("  30    4")[0], "cut short"),
        (re.sub(r"(?<=90\.00).*", "", cdf()), "record is cut short: line 5"),
    ],
    ids=lambda value: value[-25:],
)
def test_what_would_be_misread_or_dropped_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_content(text, "a.raw")


def test_without_powerio_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(InputError, match=r"a PSS/E RAW file needs powerio: pip install 'opfproblems\[powerio\]'"):
        read_content(RAW, "a.raw")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["plain.raw", "common.txt"])
def test_damaged_file_is_refused_or_keeps_the_loads_that_are_whole(name):
    content, rng, refused = SAME[name].encode(), random.Random(name), 0
    load = next(line for line in content.splitlines() if re.search(rb"90[,.]", line))
    for _ in range(200):
        try:
            network = read_content(damaged := mutated(content, rng), name)
        except InputError as error:
            assert name in str(error) and str(error).isprintable()
            refused += 1
        else:
            assert 90 in network.buses.pd or damaged.split(b"\n").count(load) != 1
    assert 0 < refused < 200
