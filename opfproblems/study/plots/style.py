"""How every figure looks, and how it is written. Nothing here needs pyplot or a display."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from opfproblems.files import write_whole
from opfproblems.problems.core.objectives import with_unit
from opfproblems.text import plot_text

VALUE, BROKEN, ALLOWED, LIMIT = "#0072b2", "#d55e00", "#e2e2e2", "#555555"  # safe for colour-blind readers
COLOURS = [VALUE, BROKEN, "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9"]
MARKERS = "os^DvP<X>*ph"
_DASHES = ["-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)), (0, (8, 2))]


def line_style(index: int) -> dict[str, Any]:
    """The first 60 lines differ in their dashes or markers, so that they can be told apart in grey."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": MARKERS[index % len(MARKERS)],
        "markerfacecolor": "white" if index % 2 else None,
        "markersize": 4.5,
        "markeredgewidth": 0.8,
        "linewidth": 1.2,
    }


@contextmanager
def missing_glyphs_allowed() -> Iterator[None]:
    """matplotlib warns of each character that its font lacks, but the text has such a name in full."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def image_of(figure: Figure, kind: str, dpi: int = 130) -> bytes:
    """A figure as "png", "svg" or "pdf". Publishers refuse the Type 3 fonts that matplotlib would put into a PDF."""
    image = io.BytesIO()
    with missing_glyphs_allowed(), rc_context({"pdf.fonttype": 42}):
        figure.savefig(image, format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else None)
    return image.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure whole, in the format of the path's suffix."""
    write_whole(path, image_of(figure, path.suffix[1:].lower()))


def objective_label(name: str, hours: int = 1) -> str:
    return plot_text(with_unit(name, hours))


def plain_numbers(axes: Axes) -> None:
    """Ticks that read as they stand, without an offset or a power of ten in a corner."""
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)
            formatter.set_powerlimits((-5, 9))


def finish(axes: Axes, title: str, across: str, up: str) -> None:
    """Give a panel its title, its axes' labels and a legend."""
    axes.set(xlabel=across, ylabel=up)
    axes.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    axes.spines[["top", "right"]].set_visible(False)
    plain_numbers(axes)
    if (count := len(axes.get_legend_handles_labels()[1])) > 4:
        axes.legend(frameon=True, fontsize="small", loc="upper right")
    elif count:
        close = {"borderaxespad": 0.1, "columnspacing": 0.8, "handlelength": 1.4, "handletextpad": 0.4}
        axes.legend(frameon=False, fontsize="small", ncols=4, loc="lower right", bbox_to_anchor=(1, 1), **close)
