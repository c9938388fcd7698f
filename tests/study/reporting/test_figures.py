"""A study's figures are fit for print."""

import pytest

from opfproblems.study.reporting.figures import labels, problem_figures

from .helpers import summary_of


def figures_of(values, **options):
    summary = summary_of({"p": values}, **options)
    return dict(problem_figures(summary, summary.contests["p"]))


def test_many_algorithms_differ_in_grey_and_all_stand_in_the_legend():
    names = [f"{k}-with-levy-flight-and-chaotic-maps" for k in range(24)]
    figure = figures_of({name: [100 + k] for k, name in enumerate(names)})["convergence"]
    figure.draw_without_rendering()
    (legend,), (axes,) = figure.legends, figure.axes
    assert [text.get_text().replace("\n", "") for text in legend.get_texts()] == names
    box = legend.get_window_extent()
    assert figure.bbox.contains(box.x0, box.y0) and box.x1 <= figure.bbox.x1 and box.y1 < axes.bbox.y0
    assert axes.bbox.height > 2 * figure.dpi
    looks = [(line.get_marker(), line._unscaled_dash_pattern[1]) for line in axes.lines[:24]]
    assert len(set(map(str, looks))) == 24 and looks[0][0] != looks[1][0] and looks[0][1] != looks[1][1]


def test_labels_are_distinct_however_long():
    assert len(set(labels([f"{'a' * 100}{middle}{'z' * 100}" for middle in "xy"]).values())) == 2


def test_convergence_is_also_in_the_objectives_unit_on_linear_axes():
    (axes,) = figures_of({"a": [801, 802, 806]}, best_known=800)["convergence-linear"].axes
    assert (axes.get_xscale(), axes.get_yscale(), axes.get_ylabel()) == ("linear", "linear", r"cost (\$/h)")
    assert axes.lines[0].get_xydata()[-1].tolist() == [100, 802]


@pytest.mark.parametrize("worst", [100.2, 102, 130, 300])
def test_an_axis_of_gaps_has_enough_ticks(worst):
    (axes,) = figures_of({"a": [100.09, worst]}, best_known=100)["box"].axes
    low, high = axes.get_xlim()
    assert sum(low <= tick <= high for tick in axes.get_xticks()) >= 3
