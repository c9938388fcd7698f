"""Each operator's defining property, and its work inside pymoo's own GA."""

from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import opfproblems
from opfproblems import InputError
from opfproblems.algorithms import operators as ops
from opfproblems.algorithms.base.members import Members, beats, fitness, order
from opfproblems.algorithms.operators.crossover import cross_pairs
from opfproblems.algorithms.operators.differential import cross_binomial, distinct_others, mutate_differential
from opfproblems.algorithms.operators.mutation import (
    AdaptiveScale,
    BetaSettings,
    mutate_gaussian,
    mutate_non_uniform,
    mutate_uniform,
    rate_of_genes,
)
from opfproblems.algorithms.operators.selection import spin_wheel
from opfproblems.algorithms.operators.survival import compete, with_elite

LOW, HIGH = np.array([0.0, -10.0, 5.0]), np.array([1.0, 10.0, 9.0])

IN_GA = [
    {"crossover": ops.ArithmeticCrossover()},
    {"crossover": ops.SinglePointCrossover()},
    {"crossover": ops.TwoPointCrossover()},
    {"mutation": ops.UniformMutation()},
    {"mutation": ops.NonUniformMutation()},
    {"mutation": ops.AdaptiveGaussianMutation()},
    {"mutation": ops.DifferentialMutation()},
    {"selection": ops.RouletteWheelSelection()},
    {"selection": ops.RouletteWheelSelection(wheel="fitness")},
    {"survival": ops.CompetitionSurvival()},
    {"repair": ops.StepRepair(0.5)},
]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def members(F, violation=None):
    G = np.zeros(len(F)) if violation is None else np.array(violation, float)
    return Members.new(np.arange(len(F), dtype=float)[:, None], np.array(F, float), G[:, None])


@pytest.mark.parametrize("name", ["g4", "sphere"])
@pytest.mark.parametrize("operator", IN_GA, ids=lambda operator: type(*operator.values()).__name__)
def test_in_stock_ga_it_improves_keeps_bounds_and_repeats(operator, name):
    problem, seen = get_problem(name), []
    problem.callback = lambda X, out: seen.append(X)
    before = np.random.get_state()[1].copy()
    start, first, second = (minimize(problem, GA(pop_size=15, **operator), ("n_gen", n), seed=0) for n in (1, 12, 12))
    X = np.vstack(seen)
    assert ((problem.xl <= X) & (problem.xu >= X)).all()
    assert first.F < start.F and np.array_equal(first.X, second.X)
    assert np.array_equal(before, np.random.get_state()[1])


def test_the_feasible_come_first_and_nan_last():
    group = members([5, -1e3, np.nan, 1e15, 2, 0], [0, 0.5, 0, 1e9, -1, 0.1])
    assert order(group).tolist() == [4, 0, 5, 1, 3, 2]
    assert np.argsort(-fitness(group)).tolist() == [4, 0, 5, 1, 3, 2]
    assert beats(group[:3], group[3:]).tolist() == [True, False, False]


def test_violation_is_pymoos(rng):
    G, H = rng.normal(size=(9, 3)), rng.normal(scale=2e-4, size=(9, 2))
    assert pytest.approx(Population.new(G=G, H=H).get("CV")[:, 0], abs=1e-15) == Members.new(G, G[:, 0], G, H).CV


def test_arithmetic_children_lie_on_the_line_between_their_parents(rng):
    X = rng.uniform(LOW, HIGH, (2000, 3))
    children = cross_pairs(X, ops.ArithmeticCrossover(), 1.0, rng)
    a = (children[::2] - X[1::2]) / (X[::2] - X[1::2])
    assert children[::2] + children[1::2] == pytest.approx(X[::2] + X[1::2])
    assert np.ptp(a, axis=1).max() < 1e-9
    assert np.quantile(a, [0, 0.5, 1]) == pytest.approx([0, 0.5, 1], abs=0.04)


@pytest.mark.parametrize(("crossover", "cuts"), [(ops.SinglePointCrossover(), 1), (ops.TwoPointCrossover(), 2)])
def test_point_crossovers_swap_genes_at_their_cuts(crossover, cuts, rng):
    X = np.tile([[0.0], [1.0]], (1000, 6))
    children = cross_pairs(X, crossover, 0.25, rng)
    counts = np.count_nonzero(np.diff(children), axis=1)
    assert set(counts) == {0, cuts} and (counts > 0).mean() == pytest.approx(0.25, abs=0.04)
    assert (children[::2] + children[1::2] == 1).all()


def test_uniform_mutation_redraws_its_share_of_genes_over_the_whole_range(rng):
    shares = (mutate_uniform(np.tile(LOW, (5000, 1)), LOW, HIGH, 0.2, rng) - LOW) / (HIGH - LOW)
    assert (shares > 0).mean() == pytest.approx(0.2, abs=0.01)
    assert np.quantile(shares[shares > 0], [0, 0.25, 0.75, 1]) == pytest.approx([0, 0.25, 0.75, 1], abs=0.03)


@pytest.mark.parametrize("spent", [0, 0.5, 0.9, 1])
def test_non_uniform_steps_have_the_mean_of_equation_13(spent, rng):
    X = np.tile(LOW + 0.2 * (HIGH - LOW), (40_000, 1))
    steps = (mutate_non_uniform(X, LOW, HIGH, 1.0, spent, 2.0, rng) - X) / (HIGH - LOW)
    exponent = (1 - spent) ** 2
    mean_share = exponent / (1 + exponent)  # of 1 − r^exponent
    assert np.maximum(steps, 0).mean() == pytest.approx(0.8 * mean_share / 2, rel=0.03)
    assert np.minimum(steps, 0).mean() == pytest.approx(-0.2 * mean_share / 2, rel=0.03)


@pytest.mark.parametrize("termination", [("n_gen", 20), ("n_eval", 200)])
def test_non_uniform_steps_shrink_with_either_budget(termination, rng):
    problem, mutation, sizes = get_problem("sphere"), ops.NonUniformMutation(prob_var=1.0), []
    algorithm = GA(pop_size=10).setup(problem, termination=termination, seed=1)
    while algorithm.has_next():
        algorithm.next()
        X = mutation.do(problem, Population.new(X=np.full((100, 10), 0.5)), algorithm=algorithm, random_state=rng)
        sizes.append(np.abs(X.get("X") - 0.5).mean())
    assert sizes[0] > 0.2 and (np.diff(sizes[::3]) < 0).all() and sizes[-1] == 0


def test_a_rate_for_each_bit_gives_a_rate_for_each_gene():
    # At a precision of 1e-5, 60 MW need 23 bits and 0.2 p.u. need 15. A fixed control has none.
    assert rate_of_genes(0.01, np.array([60, 0.2, 0]), 1e-5) == pytest.approx([0.2064, 0.1399, 0], abs=5e-5)


@pytest.mark.parametrize(
    "operator",
    [
        {"mutation": ops.AdaptiveGaussianMutation()},
        {"selection": ops.RouletteWheelSelection()},
        {"survival": ops.CompetitionSurvival()},
    ],
)
def test_what_needs_a_fitness_refuses_several_objectives(operator):
    with pytest.raises(InputError, match="one objective, but the problem has 2"):
        minimize(get_problem("zdt1"), NSGA2(pop_size=6, **operator), ("n_gen", 2), seed=1)


def test_beta_follows_equation_9():
    schedule, betas = AdaptiveScale(BetaSettings(beta=1.0, beta_step=0.25, beta_final=0.4)), []
    for best in [9, 8, 8, 7, 7, 7, 7, 6]:
        schedule.observe(members([best, 20]))
        betas.append(schedule.beta)
    assert betas == [1, 1, 0.75, 0.75, 0.5, 0.4, 0.4, 0.4]


def test_gaussian_deviation_follows_equation_8(rng):
    scales = AdaptiveScale(BetaSettings(beta=0.1)).observe(members([1, 3, 7]))
    assert scales == pytest.approx([0.1, 0.05, 0.025])  # fitnesses 1/2, 1/4 and 1/8
    mutants = mutate_gaussian(np.tile((LOW + HIGH) / 2, (9000, 1)), LOW, HIGH, np.repeat(scales, 3000), rng)
    assert mutants.reshape(3, 3000, 3).std(axis=1) == pytest.approx(np.outer(scales, HIGH - LOW), rel=0.05)


def test_beta_falls_once_a_generation_in_stock_ga():
    class Flat(Problem):
        def _evaluate(self, X, out):
            out["F"] = np.ones(len(X))

    algorithm = GA(pop_size=6, mutation=ops.AdaptiveGaussianMutation(prob=0.3, beta=0.5, beta_step=0.1))
    result = minimize(Flat(n_var=2, xl=0, xu=1), algorithm, ("n_gen", 5), seed=1)
    assert result.algorithm.mating.mutation.schedule.beta == pytest.approx(0.2)


def test_donors_are_distinct_and_equally_likely(rng):
    draws = np.stack([distinct_others(5, 3, rng) for _ in range(2400)])
    for target in range(5):
        counts = Counter(map(tuple, draws[:, :, target].tolist()))
        assert set(counts) == set(permutations(set(range(5)) - {target}, 3))
        assert min(counts.values()) > 65 and max(counts.values()) < 140


@pytest.mark.parametrize(
    ("variant", "weights"),
    [
        ("rand/1", [-0.5, 0.5, 1]),
        ("rand/2", [-0.5, -0.5, 0.5, 0.5, 1]),
        ("best/1", [-0.5, 0.5]),
        ("best/2", [-0.5, -0.5, 0.5, 0.5]),
    ],
)
def test_a_mutant_combines_other_members(variant, weights, rng):
    # With unit vectors for members, a mutant's entries are the weights of its donors.
    best = np.full(8, 3.0)
    mutants = mutate_differential(np.eye(8), -9, 9, 0.5, rng, variant, best) - best * variant.startswith("best")
    assert not mutants.diagonal().any()
    assert all(sorted(row[row != 0]) == weights for row in mutants)


def test_binomial_crossover_takes_its_share_and_at_least_one_gene(rng):
    targets, mutants = np.zeros((4000, 10)), np.ones((4000, 10))
    assert (cross_binomial(targets, mutants, 0.0, rng).sum(axis=1) == 1).all()
    assert cross_binomial(targets, mutants, 0.25, rng).mean() == pytest.approx(0.1 + 0.9 * 0.25, abs=0.01)


@pytest.mark.parametrize(
    ("F", "wheel", "widths"),
    [([3, 1, 7], "fitness", [2, 4, 1]), ([1, -1, 5], "fitness", [2, 4, 1]), ([800, 1e15, -5], "rank", [2, 1, 3])],
)
def test_the_wheel_draws_in_proportion_to_its_slots(F, wheel, widths, rng):
    shares = np.bincount(spin_wheel(members(F), 200_000, wheel, rng)) / 200_000
    assert shares == pytest.approx(np.divide(widths, sum(widths)), abs=0.01)


def test_competition_equals_bouts_played_one_by_one(rng):
    group, ours, played = members(np.arange(8)), np.zeros(8), np.zeros(8)
    for _ in range(3000):
        ours[compete(group, 4, 3, rng)] += 1
        rivals = (np.arange(8)[:, None] + rng.integers(1, 8, (8, 3))) % 8
        wins = (group.F[:, None] < group.F[rivals]).sum(axis=1)
        played[np.argsort(-wins, kind="stable")[:4]] += 1
    assert ours / 3000 == pytest.approx(played / 3000, abs=0.04)
    assert ours[0] == 3000 and ours[5] > 0


def test_the_elite_displaces_the_worst_offspring():
    parents = members([4, 1, 3, 2])
    assert with_elite(parents, members([7, 9, 8, 6]), 0.05).F.tolist() == [1, 6, 7, 8]
    assert with_elite(parents, members([7]), 0).F.tolist() == [1, 2, 3, 7]


def test_rounding_reaches_the_nearest_step_within_bounds():
    problem = Problem(n_var=3, xl=np.array([0.9, 0, 1]), xu=np.array([1.1, 1, 6]))
    pop = Population.new(X=np.array([[0.9349, 0.123, 5.9], [1.3, -4, 2.6]]))
    repaired = ops.StepRepair([0.01, 0, 3]).do(problem, pop).get("X")
    assert repaired == pytest.approx(np.array([[0.93, 0.123, 4], [1.1, 0, 4]]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ops.NonUniformMutation(decay=0), "setting decay"),
        (lambda: ops.AdaptiveGaussianMutation(beta=-1), "setting beta"),
        (lambda: ops.DifferentialMutation(scale="big"), "setting scale"),
        (lambda: ops.RouletteWheelSelection(wheel="round"), "setting wheel"),
        (lambda: ops.CompetitionSurvival(competitors=0), "setting competitors"),
        (lambda: ops.StepRepair(-1), "steps should be"),
        (
            lambda: ops.StepRepair([1, 1]).do(get_problem("sphere"), Population.new(X=np.ones((1, 10)))),
            "2 steps for 10",
        ),
        (lambda: ops.NonUniformMutation().do(get_problem("sphere"), Population.new(X=np.ones((1, 10)))), "algorithm="),
    ],
)
def test_bad_operator_settings(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_bound_between_two_steps_does_not_move_the_repairs_steps():
    problem = opfproblems.get_problem("messaoudi-30-a")
    tap = problem.names.index("tap_6_9")
    problem.xl[tap] = 0.934
    repaired = ops.StepRepair().do(problem, Population.new(X=problem.xl[None].copy())).get("X")
    assert repaired[0, tap] == pytest.approx(0.94)
