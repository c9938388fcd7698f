"""What is run for an experiment, how it is judged, and what is drawn."""

import numpy as np
import pytest
from pymoo.optimize import minimize

from opfproblems import get_algorithm, get_problem
from opfproblems.study.papers.experiments import experiments, paper_figures
from opfproblems.study.papers.figures import draw_experiment, draw_paper_figure
from opfproblems.study.papers.reproduction import reproduce
from opfproblems.study.papers.trials import algorithm_of, perform_trial, random_search


def experiment(problem, **changes):
    return next(each for each in experiments() if each.problem == problem).model_copy(update=changes)


def test_every_experiment_has_a_printed_result_and_a_number_of_generations():
    assert {each.paper for each in experiments()} == {"ionescu", "mahdad", "messaoudi", "rgade", "saadawi"}
    for each in experiments():
        assert each.printed in [printed.label for printed in get_problem(each.problem).definition.printed]
        assert each.generations or algorithm_of(each).termination
    for figure in paper_figures():
        assert set(figure.problems) <= {each.problem for each in experiments(figure.paper)}


@pytest.mark.parametrize("case", ["quadratic", "piecewise", "quadratic-svc", "piecewise-svc"])
def test_mahdads_30_bus_results_are_met(case):
    assert reproduce(experiment(f"mahdad-30-{case}"), 2).figures["verdict"] == "met"


def test_the_svc_stage_keeps_the_outputs_found_without_svcs_and_is_charged_with_that_run():
    names = "mahdad-30-quadratic", "mahdad-30-quadratic-svc"
    first, second = (perform_trial(experiment(name), get_problem(name, "penalty"), 3).run for name in names)
    assert list(second.solution.controls.values())[:5] == list(first.solution.controls.values())[:5]
    assert second.solution.loss_mw < first.solution.loss_mw
    # The first members and their best once more, then 100 generations of 30 and their leader.
    assert second.n_eval == first.n_eval + 30 + 1 + 100 * 31 and second.curve[0][0] > first.n_eval


def test_the_share_of_seeds_counts_the_runs_at_or_below_the_printed_value():
    figures = reproduce(experiment("messaoudi-30-b"), 12).figures
    assert (figures["printed"], figures["printed_feasible"], figures["n_eval"]) == (802.738, True, 10 + 10 * 100)
    assert figures["printed_objective"] == pytest.approx(804.641, abs=1e-3)  # the paper prints only its cost
    met = sum(value <= figures["printed_objective"] for value in figures["by_seed"])
    assert (figures["met"], figures["met_share"], figures["reproduced"]) == (met, met / 12, met > 0)


def test_only_a_value_below_the_proven_bound_is_out_of_reach():
    found = [
        reproduce(each.model_copy(update={"generations": 1}), 1).figures for each in experiments() if not each.after
    ]
    verdicts = {figures["problem"]: figures["verdict"] for figures in found}
    assert [name for name in verdicts if verdicts[name] == "out of reach"] == ["mahdad-30-valve", "saadawi-30"]
    assert verdicts["mahdad-15"] == "missed"
    assert [figures["problem"] for figures in found if figures["start_meets"]] == ["saadawi-118"]


def test_random_search_is_the_best_feasible_of_that_many_uniform_points():
    problem = get_problem("ionescu-30")
    F, G = problem.evaluate(np.random.default_rng(4).uniform(problem.xl, problem.xu, (4500, problem.n_var)))
    watched = problem.in_penalty_form().watched(lambda assess, X: assess(X))
    assert random_search(watched, 4500, 4) == F[(G <= 0).all(axis=1)].min() > F.min()
    assert watched.tally.load_flows == 4500


def test_the_runs_are_those_of_the_preset():
    figures = reproduce(experiment("rgade-30", algorithm="de", printed="DE"), 2).figures
    values = [minimize(get_problem("rgade-30"), get_algorithm("de", preset="paper"), seed=k).F[0] for k in (1, 2)]
    assert (figures["by_seed"], figures["best"], figures["median"]) == (values, min(values), sum(values) / 2)
    assert figures["random_search"]["by_seed"] == [random_search(get_problem("rgade-30"), 16_000, k) for k in (1, 2)]
    ours = {row["name"]: row["ours"] for row in figures["controls"]}
    assert get_problem("rgade-30").check(ours).objective == min(values)
    assert [row["printed"] for row in figures["controls"]][:6] == [49.397, 19.902, 15.164, 10.551, 12.054, None]


def test_an_infeasible_run_meets_nothing():
    outcome = reproduce(experiment("saadawi-118", algorithm="pso", generations=1), 2)
    assert [outcome.figures[key] for key in ("feasible", "best", "median", "reproduced")] == [0, None, None, False]
    assert "0 of 2 runs feasible" in draw_experiment(outcome).get_suptitle()


@pytest.mark.parametrize(
    ("problem", "titles", "partitions"),
    [("mahdad-6", ["Voltage profile", "Dispatch"], 2), ("mahdad-15", ["Dispatch"], 5)],
)
def test_the_figure_has_the_panels_that_the_problem_allows(problem, titles, partitions):
    outcome = reproduce(experiment(problem, generations=6), 1)
    panels = {axes.get_title("left"): axes for axes in draw_experiment(outcome).axes}
    assert set(panels) == {"Convergence", *titles, *(f"Partition {k + 1}" for k in range(partitions))}
    ends = [panels[f"Partition {k + 1}"].lines[0].get_ydata()[-1] for k in range(partitions)]
    assert sum(ends) == pytest.approx(outcome.figures["best"])


@pytest.mark.parametrize(("paper", "key"), [("ionescu", "qg"), ("rgade", "pg")])
def test_a_papers_figure_has_a_bar_for_each_generator_of_each_solution(paper, key):
    outcomes = [reproduce(each.model_copy(update={"generations": 3}), 1) for each in experiments(paper)]
    solutions = [outcome.trials[0].run.solution for outcome in outcomes]
    if paper == "ionescu":
        solutions.insert(0, outcomes[0].problem.solution(outcomes[0].problem.x0))
    _, *bars = draw_paper_figure(paper_figures(paper)[-1], outcomes).axes[0].containers
    assert [list(each.datavalues) for each in bars] == [
        [row[key] for row in solution.tables["generators"]] for solution in solutions
    ]
