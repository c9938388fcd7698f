"""The LaTeX compiles, and fits the page."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from opfproblems.study.reporting.latex.text import latex
from opfproblems.study.reporting.report import write_report
from tests.helpers.studies import no_figures  # noqa: F401

from .helpers import summary_of

NAMES = [
    "ε-DE",
    "GWO-with-levy-flight-and-chaotic-maps",
    "W" * 70,
    "mealpy.swarm_based.GWO:OriginalGWO(pop_size=50)",
    "[a]*\\{$#%&_^~<|>\"`'",
    "北京 Müller Łódź ΣΩµ±² 😀 а́ \ufb01\x1b",
    "*",
]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("ε-DE", r"$\varepsilon$-DE"),
        ("a---b", "a-{}-{}-b"),
        ("Holm's 'x' `y\"", r"Holm\textquoteright{}s $'$x$'$ \`{}y\texttt{\char34}"),
        ("Mu\u0308ller Ω", r"M\"{u}ller $\Omega$"),
        ("京", "{[}U+4EAC{]}"),
    ],
)
def test_names_keep_their_characters(text, code):
    assert latex(text) == code


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("options", ["onecolumn", "twocolumn", "twocolumn,12pt"])
def test_every_table_fits_the_page(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    algorithms = [*NAMES, *(f"de-{k}" for k in range(5))]
    runs = {name: [-1234567.8 * (k + 1), None, 0.001] for k, name in enumerate(algorithms)}
    more = {"controls": {f"tap_{k}_{k}": 100 / 7 for k in range(60)}, "n_derivatives": 10**6, "fitted": {"a" * 90: 1}}
    problems = dict.fromkeys(NAMES[:5], runs) | {f"p{k}": {"*": [1]} for k in range(25)}
    write_report(summary_of(problems, best_known=1, more=dict.fromkeys(NAMES, more)))
    body = r"\input{out/summary}\clearpage\input{out/tables/p1-results}"
    Path("paper.tex").write_text(rf"\documentclass[{options}]{{article}}\begin{{document}}{body}\end{{document}}")
    done = subprocess.run(["pdflatex", "-draftmode", "-interaction=nonstopmode", "paper"], capture_output=True)
    log = Path("paper.log").read_text("latin-1")
    assert (done.returncode, re.findall(r"(?m)^(?:!|Overfull|Missing character|.*Float too large).*", log)) == (0, [])
    labels = set(re.findall(r"newlabel\{tab:(.*?)\}", Path("paper.aux").read_text()))
    assert labels == {path.stem for path in Path("out/tables").iterdir()} > {"means", "overall", "settings"}
