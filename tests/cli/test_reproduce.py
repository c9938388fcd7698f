"""`opfproblems reproduce`."""

import json
from pathlib import Path

import pytest

from opfproblems.cli import main

RELEASED_KEYS = """paper problem algorithm objective constraints pop_size generations generations_from_paper n_eval
    printed printed_quantity printed_objective printed_feasible printed_note runs feasible best median by_seed
    best_known gap_percent reproduced figure"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_json_keeps_its_keys_and_names_the_figures(capsys):
    assert main(["reproduce", "rgade", "--seeds", "2", "--out", "figures", "--json"]) == 0
    whole = json.loads(capsys.readouterr().out)
    found = whole["experiments"]
    assert set(RELEASED_KEYS.split()) <= set(found[0])
    assert [(each["algorithm"], each["printed"], each["n_eval"], each["reproduced"]) for each in found] == [
        ("rga", 805.453, 80 * 200, True),
        ("de", 804.169, 80 * 200, True),
        ("rga-de", 803.446, 80 * 200, True),
    ]
    paths = [Path(path) for path in [*whole["paper_figures"], *(each["figure"] for each in found)]]
    assert paths[0].name == "rgade-fig-7.png" and all(path.read_bytes().startswith(b"\x89PNG") for path in paths)


def test_the_text_says_what_is_out_of_reach_and_what_the_start_meets(capsys):
    assert main(["reproduce", "saadawi", "--seeds", "1"]) == 0
    text = capsys.readouterr().out
    small, large = (line.split() for line in text.splitlines() if line.startswith("  saadawi-"))
    assert (small[3], small[6], small[-3:]) == ("801.4400", "0/1", ["out", "of", "reach"])
    assert (large[6], large[-1]) == ("1/1", "met")
    assert "1 of 2 results met, 1 out of reach" in text and "reproduce" not in text
    assert "saadawi-30: with the data as we read them, no feasible point is below 801.9" in text
    assert "saadawi-118: the starting point already meets" in text
    assert ["pg_2", "53.4520"] in [line.split()[:2] for line in text.splitlines()]
    assert "Tables 1 and 2, with 170.32 MW" in text
    assert len(list(Path("reproduction").iterdir())) == 2


def test_it_says_so_if_random_search_meets_a_result(capsys, monkeypatch):
    monkeypatch.setattr("opfproblems.study.papers.reproduction.random_search", lambda problem, evals, seed: 5.164)
    assert main(["reproduce", "ionescu", "--seeds", "1"]) == 0
    assert "ionescu-30: random search meets the printed value too" in capsys.readouterr().out
    assert Path("reproduction/ionescu-fig-3.png").is_file()


def test_an_unknown_paper_is_refused(capsys):
    assert main(["reproduce", "mahdat"]) == 2
    assert "did you mean 'mahdad'" in capsys.readouterr().err and not Path("reproduction").exists()
