"""What a study leaves for its reader: results.csv, summary.md, summary.tex, tables/, figures/ and report.html."""

import base64
import csv
import io
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from opfproblems.files import read_bytes, write_whole
from opfproblems.study.plots.style import image_of
from opfproblems.study.storage.folder import file_name, make_folder
from opfproblems.text import csv_text

from .figures import ecdf_figure, problem_figures
from .latex.floats import document, floats
from .layout import Section
from .markup import as_html, as_markdown, as_text, html_text
from .summary import Summary
from .tables.notes import advantages
from .tables.problem import problem_section
from .tables.study import BOLD_MEANS, READING, headline, means_section, overall_section, settings_section

FILES = ("results.csv", "summary.md", "summary.tex", "report.html", "tables", "figures")
_TITLE = "Comparison of algorithms"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 72rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin: 2.5rem 0 0; border-bottom: 1px solid #ccc }
nav a { margin-right: 1em; color: #0072b2; display: inline-block }
p { max-width: 56rem; margin-bottom: .4em } .note { margin: .2em 0; font-size: 90%; color: #444 }
.table { overflow-x: auto; margin-bottom: .6em }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .15em .6em; text-align: right; white-space: nowrap; vertical-align: top }
th { border-bottom: 1px solid #888; vertical-align: bottom } .rule td { border-top: 1px solid #ccc }
.word { text-align: left } .long { white-space: normal; min-width: 8em } .best { font-weight: bold }
.marked { padding-right: 1.7em; position: relative }
.marked span { position: absolute; right: .5em; font-weight: normal }
tbody tr:hover { background: #f0f0f0 } summary { cursor: pointer; margin-top: .5em }
img { width: 35rem; max-width: 100%; margin-top: 1rem; vertical-align: top }
"""


def summary_text(summary: Summary) -> str:
    """The tables that a terminal has room for. What holds for all of them is noted once, at the end."""
    sections = [*map(problem_section, summary.contests.values()), means_section(summary)]
    told = {note for contest in summary.contests.values() for note in advantages(contest.records)}
    told |= {*advantages(summary.records), BOLD_MEANS}
    texts = [as_text(section, told) for section in sections]
    return "\n\n".join([headline(summary), *texts, as_text(overall_section(summary))])


def is_report(folder: Path) -> bool:
    path = folder / "summary.md"
    return path.is_file() and read_bytes(path).startswith(f"# {_TITLE}\n".encode())


def write_report(summary: Summary) -> None:
    """Write everything anew from the runs."""
    folder = summary.folder
    for name in ("tables", "figures"):
        make_folder(folder / name)
    problems = list(map(problem_section, summary.contests.values()))
    sections = [overall_section(summary), means_section(summary), *problems]
    sections += [section for section in (settings_section(summary), READING) if section.tables or section.notes]
    markdown = [f"# {_TITLE}", f"{headline(summary)}.", *map(as_markdown, sections)]
    write_whole(folder / "summary.md", "\n\n".join(markdown) + "\n")  # first, since it marks the folder as a report
    write_whole(folder / "results.csv", _csv(summary))
    _write_latex(summary, sections)

    ecdf = ecdf_figure(summary)
    images = [_save(summary, "ecdf", ecdf, "share of targets reached") if ecdf else "", ""]
    for name, contest in summary.contests.items():
        figures = problem_figures(summary, contest)
        images.append("".join(_save(summary, f"{file_name(name)}-{kind}", f, f"{name}: {kind}") for kind, f in figures))
    write_whole(folder / "report.html", _html(summary, sections, [*images, "", ""]))


def _write_latex(summary: Summary, sections: Sequence[Section]) -> None:
    head = f"% {headline(summary)}. Use \\input; no package is needed.\n"
    tables = {table.name: floats(table) for section in sections for table in section.all_tables}
    for name, own in tables.items():
        write_whole(summary.folder / "tables" / f"{name}.tex", f"{head}{document([own])}\n")
    write_whole(summary.folder / "summary.tex", f"{head}{document(list(tables.values()))}\n")


def _csv(summary: Summary) -> str:
    text, rows = io.StringIO(), summary.rows()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows([csv_text(cell) if isinstance(cell, str) else cell for cell in row.values()] for row in rows)
    return text.getvalue()


def _save(summary: Summary, name: str, figure: Figure, description: str) -> str:
    """Write a figure as PNG and PDF, and give it as an HTML image."""
    png = image_of(figure, "png", dpi=160)
    figure.set_layout_engine("none")  # laying out is half the work, and is done
    write_whole(summary.folder / "figures" / f"{name}.png", png)
    write_whole(summary.folder / "figures" / f"{name}.pdf", image_of(figure, "pdf"))
    return f'<img alt="{html_text(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def _html(summary: Summary, sections: Sequence[Section], images: Sequence[str]) -> str:
    links = " ".join(f'<a href="#s{k}">{html_text(section.title)}</a>' for k, section in enumerate(sections))
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_TITLE}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{_TITLE}</h1>\n<p>{headline(summary)}.</p>\n<nav>{links}</nav>",
        *(as_html(section, f"s{k}", images[k]) for k, section in enumerate(sections)),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)
