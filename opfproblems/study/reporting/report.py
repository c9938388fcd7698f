"""What a study leaves for its reader: results.csv, summary.md, summary.tex, figures/ and report.html."""

import base64
import csv
import io
import warnings

from matplotlib.figure import Figure

from opfproblems.files import write_whole
from opfproblems.study.storage.folder import file_name, make_folder
from opfproblems.text import csv_text

from .figures import ecdf_figure, problem_figures
from .markup import as_html, as_latex, as_markdown, html_text
from .ranking import DIGITS
from .summary import Summary
from .tables import Section, headline, overall_section, problem_section, settings_section

_TITLE = "Comparison of algorithms"
_READING = Section(
    "Reading the tables",
    notes=[
        "A run counts by the best feasible candidate that it evaluated within the budget. Best, median, mean, worst "
        "and std (the sample standard deviation) are over feasible runs only, so read them with the feasible share.",
        "Gap is that of the median to the best known. After is the median number of evaluations among the runs that "
        "reached the target. Seconds is the median time of a run, on one thread.",
        "Rank is the mean rank of an algorithm's runs among all runs on the problem, and the lowest is in bold. "
        f"Infeasible and failed runs share the last place; values that agree to {DIGITS} digits are tied. The Friedman "
        "rank is an algorithm's place by that mean, averaged over the problems.",
    ],
)
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 72rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin: 2.5rem 0 0; border-bottom: 1px solid #ccc }
nav a { margin-right: 1em; color: #0072b2; display: inline-block }
p { max-width: 56rem } .note { border-left: 3px solid #ccc; padding-left: .7em }
.table { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .7em; text-align: right; white-space: nowrap; overflow-wrap: normal }
.word { text-align: left } .word + .word:last-child { white-space: normal }
th { border-bottom: 1px solid #888 } tbody tr:nth-child(even) { background: #f4f4f4 } .best { font-weight: bold }
img { width: 35rem; max-width: 100%; margin-top: 1rem; vertical-align: top } summary { cursor: pointer }
"""


def write_report(summary: Summary) -> None:
    """Write everything anew from the stored runs."""
    folder = summary.folder
    write_whole(folder / "results.csv", _csv(summary))
    overall, settings = overall_section(summary), settings_section(summary)
    problems = [problem_section(contest) for contest in summary.contests.values()]
    markdown = [f"# {_TITLE}", f"{headline(summary)}.", *map(as_markdown, [overall, *problems, settings, _READING])]
    write_whole(folder / "summary.md", "\n\n".join(markdown) + "\n")
    latex = [f"% {headline(summary)}. Use \\input; no package is needed.", *map(as_latex, [overall, *problems])]
    write_whole(folder / "summary.tex", "\n\n".join(latex) + "\n")

    make_folder(folder / "figures")
    ecdf = ecdf_figure(summary)
    images = [_save(summary, "ecdf", ecdf, "share of targets reached") if ecdf else ""]
    for name, contest in summary.contests.items():
        figures = problem_figures(summary, contest)
        images.append("".join(_save(summary, f"{file_name(name)}-{kind}", f, f"{name}: {kind}") for kind, f in figures))
    sections = [overall, *problems, settings, _READING]
    write_whole(folder / "report.html", _html(summary, sections, [*images, "", ""]))


def _csv(summary: Summary) -> str:
    text, rows = io.StringIO(), summary.rows()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows([csv_text(cell) if isinstance(cell, str) else cell for cell in row.values()] for row in rows)
    return text.getvalue()


def _save(summary: Summary, name: str, figure: Figure, description: str) -> str:
    """Write a figure as PNG and PDF, and give it as an HTML image."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables have such a name in full
        figure.savefig(png, format="png", dpi=150)
        figure.set_layout_engine("none")  # laying out is half the work, and is done
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    write_whole(summary.folder / "figures" / f"{name}.png", png.getvalue())
    write_whole(summary.folder / "figures" / f"{name}.pdf", pdf.getvalue())
    return (
        f'<img alt="{html_text(description)}" src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
    )


def _html(summary: Summary, sections: list[Section], images: list[str]) -> str:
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
