"""What a study leaves for its reader: results.csv, summary.md, summary.tex, tables/, figures/ and report.html."""

import base64
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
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

Write = Callable[[str, str | bytes], None]  # a path within the report, and its content

FILES = ("results.csv", "summary.md", "summary.tex", "report.html", "tables", "figures")
_PARTS = ".parts"  # lists what the last report wrote into tables/ and figures/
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
    with _replacing_parts(folder) as write:
        _write_latex(summary, sections, write)
        ecdf = ecdf_figure(summary)
        images = [_save(write, "ecdf", ecdf, "share of targets reached") if ecdf else "", ""]
        for name, contest in summary.contests.items():
            drawn = problem_figures(summary, contest)
            images.append("".join(_save(write, f"{file_name(name)}-{kind}", f, f"{name}: {kind}") for kind, f in drawn))
    write_whole(folder / "report.html", _html(summary, sections, [*images, "", ""]))


@contextmanager
def _replacing_parts(folder: Path) -> Iterator[Write]:
    """A paper would go on reading an earlier report's tables and figures, so they go. A user's own files stay."""
    written: set[str] = set()

    def write(part: str, content: str | bytes) -> None:
        write_whole(folder / part, content)
        written.add(part)

    yield write
    index = folder / _PARTS
    for part in read_bytes(index).decode(errors="replace").split() if index.is_file() else ():
        if part not in written and re.fullmatch(r"(tables|figures)/[\w~-]+\.(tex|png|pdf)", part):
            (folder / part).unlink(missing_ok=True)
    write_whole(index, "\n".join(sorted(written)) + "\n")


def _write_latex(summary: Summary, sections: Sequence[Section], write: Write) -> None:
    head = f"% {headline(summary)}. Use \\input; no package is needed.\n"
    tables = {table.name: floats(table) for section in sections for table in section.all_tables}
    for name, own in tables.items():
        write(f"tables/{name}.tex", f"{head}{document([own])}\n")
    write_whole(summary.folder / "summary.tex", f"{head}{document(list(tables.values()))}\n")


def _csv(summary: Summary) -> str:
    text, rows = io.StringIO(), summary.rows()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows([csv_text(cell) if isinstance(cell, str) else cell for cell in row.values()] for row in rows)
    return text.getvalue()


def _save(write: Write, name: str, figure: Figure, description: str) -> str:
    """Write a figure as PNG and PDF, and give it as an HTML image."""
    png = image_of(figure, "png", dpi=160)
    figure.set_layout_engine("none")  # laying out is half the work, and is done
    write(f"figures/{name}.png", png)
    write(f"figures/{name}.pdf", image_of(figure, "pdf"))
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
