"""A plain function of a task, as a pymoo algorithm."""

import multiprocessing
import pickle
import random
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.evaluator import Evaluator
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem
from pymoo.util.archive import SingleObjectiveArchive
from scipy.optimize import differential_evolution

from opfproblems import InputError, as_algorithm, get_problem
from opfproblems.errors import Unsuited
from opfproblems.study.running.run import run
from tests.helpers.peer import candidates


@as_algorithm
def climber(task, reach=0.05):
    x = task.rng.uniform(task.lower, task.upper)
    best = task(x)
    while True:
        y = (x + task.rng.normal(0, reach * (task.upper - task.lower))).clip(task.lower, task.upper)
        if (value := task(y)) < best:
            x, best = y, value


def sampler(task, size=30):
    while True:
        task.evaluate(task.rng.uniform(task.lower, task.upper, (size, task.n_var)))


@pytest.fixture(scope="module")
def net():
    return get_problem("rgade-30")


def test_a_task_gives_the_problems_own_values(net):
    X, seen = candidates(net, 6), {}

    def look(task):
        seen.update(one=task(X[0]), listed=task(X[0].tolist()), rows=task(X), none=task(X[:0]), pair=task.evaluate(X))
        seen.update(vector=task.evaluate(X[0]), facts=(task.n_var, task.evals, task.lower, task.upper))

    assert minimize(net, as_algorithm(look), ("n_eval", 99)).algorithm.evaluator.n_eval == 15
    penalised = get_problem("rgade-30", constraints="penalty").evaluate(X)[:, 0]
    F, G = net.evaluate(X)
    assert (penalised > F[:, 0]).any() and type(seen["one"]) is float and seen["one"] == seen["listed"] == penalised[0]
    expected = {"rows": penalised, "none": [], "pair": (F, G), "vector": (F[0], G[0])}
    np.testing.assert_equal({key: seen[key] for key in expected}, expected)
    np.testing.assert_equal(seen["facts"], (15, 99, net.xl, net.xu))


def test_the_result_is_the_best_feasible_candidate_within_the_budget_whatever_is_returned_or_overwritten(net):
    X = candidates(net, 600)
    F, G = net.evaluate(X[:450])
    best = np.where((G <= 0).all(axis=1), F[:, 0], np.inf).argmin()

    def careless(task):
        x = np.empty(task.n_var)
        for x[:] in X[:300]:
            for values in task.evaluate(x):
                values[:] = -1
        task(X[300:])
        return X[0], 0.0

    result = minimize(net, as_algorithm(careless), ("n_eval", 450))
    assert F.argmin() != best and result.algorithm.evaluator.n_eval == 450
    assert np.array_equal(result.X, X[best]) and F[best] == result.F and np.array_equal(result.G, G[best])
    assert run(net, as_algorithm(careless), evals=450).curve[-1] == (best + 1, F[best, 0])


def swallows(task):
    while True:
        try:
            task(task.rng.uniform(task.lower, task.upper))
        except:  # noqa: E722
            continue


def on_threads(task):
    with ThreadPoolExecutor(4) as pool:
        while True:
            list(pool.map(task, task.rng.uniform(task.lower, task.upper, (40, task.n_var))))


def guarded(task, x):
    try:
        return task(x)
    except:  # noqa: E722
        return 1e9


def swallows_twice(task):
    while True:
        with suppress(BaseException):
            guarded(task, task.lower)
            guarded(task, task.upper)


def swallows_on_threads(task):
    with ThreadPoolExecutor(2) as pool:
        while True:
            list(pool.map(partial(guarded, task), [task.lower] * 8))


def in_a_thread_pool(task):
    with ThreadPool(2) as pool:
        while True:
            pool.map(task, [task.lower] * 8)


def on_its_own_threads(task):
    threads = [threading.Thread(target=each, args=[task]) for each in (sampler, swallows)]
    for act in (threading.Thread.start, threading.Thread.join):
        list(map(act, threads))


@pytest.mark.parametrize(
    "function",
    [sampler, swallows, swallows_twice, on_threads, swallows_on_threads, in_a_thread_pool, on_its_own_threads],
)
def test_nothing_escapes_the_budget(function, monkeypatch):
    monkeypatch.setattr(threading, "excepthook", (complaints := []).append)
    problem, batches, tracer = get_problem("dispatch-3"), [], sys.gettrace()
    problem.callback = lambda X, out: batches.append(len(X))
    minimize(problem, as_algorithm(function), ("n_eval", 101), seed=1)
    assert sum(batches) == 101 and sys.gettrace() is tracer
    assert run(problem, as_algorithm(function), evals=101).n_eval == sum(batches) - 101 == 101
    assert not complaints and sys.exception() is None


def with_scipys_workers(task):
    differential_evolution(task, np.c_[task.lower, task.upper], workers=2, updating="deferred")


def forking(task):
    inherited.append(task)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        pool.apply(call_inherited)


def call_inherited():
    inherited[-1](inherited[-1].lower)


inherited = []


@pytest.mark.skipif(sys.platform != "linux", reason="starts its processes by forking")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("function", [with_scipys_workers, forking])
def test_a_task_cannot_go_to_another_process(net, function):
    with pytest.raises(InputError, match="spread the runs with jobs"):
        minimize(net, as_algorithm(function), ("n_eval", 10))


def test_one_seed_gives_one_result_whatever_it_draws_from(net):
    def drawing(task):
        shares = np.random.random(), random.random(), np.random.default_rng().random(), task.rng.random()
        drawn.append(shares)
        task(task.lower)

    drawn, before = [], (np.random.get_state()[1].tolist(), random.getstate())
    for seed in (0, 0, 1):
        minimize(net, as_algorithm(drawing), ("n_eval", 10), seed=seed)
    assert drawn[0] == drawn[1] and len({*drawn[0], *drawn[2]}) >= 7
    assert (np.random.get_state()[1].tolist(), random.getstate()) == before
    assert np.random.default_rng().random() != np.random.default_rng().random()


def test_pymoo_watches_generations_of_a_hundred_evaluations(net, capsys):
    seen, batches = [], []
    options = {"evaluator": Evaluator(callback=batches.append), "archive": SingleObjectiveArchive()}
    options["callback"] = lambda running: seen.append((running.evaluator.n_eval, running.opt[0].F[0]))
    result = minimize(net, climber, ("n_eval", 250), seed=1, verbose=True, save_history=True, **options)
    assert [spent for spent, _ in seen] == [100, 200, 250] and len(batches) == 250
    assert [past.opt[0].F[0] for past in result.history] == [F for _, F in seen]
    assert (
        result.F[0]
        == seen[-1][1]
        == result.archive.get("F").min()
        == minimize(net, climber, ("n_eval", 250), seed=1).F[0]
    )
    assert len(capsys.readouterr().out.splitlines()) == 3 + 3


def test_any_termination_ends_it(net):
    assert minimize(net, climber, ("n_gen", 2), seed=1).algorithm.evaluator.n_eval == 200
    assert minimize(net, climber, ("time", 0.02), seed=1).exec_time >= 0.02
    result = minimize(net, climber, ("fmin", 820), seed=1)
    assert result.F[0] <= 820 and result.algorithm.evaluator.n_eval < 1000


def test_it_runs_on_any_pymoo_problem():
    assert minimize(pymoo_problem("sphere"), climber, ("n_eval", 1000), seed=1).F[0] < 0.01
    constrained = pymoo_problem("g8")
    result = minimize(constrained, climber(reach=0.1), ("n_eval", 1000), seed=1)
    assert (result.G <= 0).all() and result.F == constrained.evaluate(result.X)[0] < 0


def test_several_objectives_give_a_front_through_evaluate():
    problem = get_problem("mahdad-6", objective=["cost", "loss"])
    result = minimize(problem, as_algorithm(sampler, size=2), ("n_eval", 1200), seed=1)
    F, G = problem.evaluate(np.random.default_rng(1).uniform(problem.xl, problem.xu, (1200, problem.n_var)))
    F = F[(G <= 0).all(axis=1)]
    front = sorted(f.tolist() for f in F if not ((f >= F).all(axis=1) & (f > F).any(axis=1)).any())
    tracked = run(problem, as_algorithm(sampler), evals=1200)
    assert len(front) > 1 and result.F.tolist() == tracked.front_F.tolist() == front and not tracked.penalty_form
    with pytest.raises(Unsuited, match="one objective"):
        minimize(problem, climber, ("n_eval", 10))


def test_keyword_arguments_are_settings(net):
    assert (repr(climber), repr(climber(reach=0.1))) == ("climber(reach=0.05)", "climber(reach=0.1)")
    assert repr(as_algorithm(partial(sampler, size=5))) == "sampler(size=5)"
    results = [minimize(net, each, ("n_eval", 50), seed=1).F for each in (climber(reach=0.1), climber(), climber)]
    assert minimize(net, climber, ("n_eval", 50), seed=1, reach=0.1).F == results[0] != results[1] == results[2]
    assert results[1] == minimize(net, climber(seed=1, termination=("n_eval", 50))).F


def test_a_result_pickles(net):
    again = pickle.loads(pickle.dumps(minimize(net, climber, ("n_eval", 20), seed=1)))
    assert again.algorithm.function is climber.function


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda net: climber(raech=1), "unknown setting 'raech'; did you mean 'reach'"),
        (lambda net: climber(net), "only takes settings"),
        (lambda net: as_algorithm(lambda: None), "should take the task as its first argument"),
        (lambda net: as_algorithm(lambda task: (yield)), "without yield or async"),
        (lambda net: AdaptiveEpsilonConstraintHandling(climber), "wrap one of pymoo's own"),
        (lambda net: as_algorithm(dict), "not the class dict"),
        (lambda net: as_algorithm(lambda f, lb, ub: None).setup(net), "need a value or a default: lb, ub"),
        (lambda net: climber().setup(net).ask(), "no ask and tell"),
        (lambda net: minimize(net, as_algorithm(lambda task: 3)), "without evaluating a candidate"),
        (lambda net: minimize(net, as_algorithm(lambda task: task(task.lower * np.nan))), "pg_2 is NaN"),
        (lambda net: minimize(net, as_algorithm(lambda task: task([1, 2]))), "there are 15 controls"),
    ],
)
def test_misuse_is_refused(net, misuse, message):
    with pytest.raises(InputError, match=message):
        misuse(net)


@pytest.mark.parametrize("name", ["rgade-30", "messaoudi-30-a", "dispatch-13"])
def test_one_vector_takes_at_most_thirty_calls(name):
    def counting(task):
        task(task.lower)
        for x in candidates(problem, 150):
            events = []
            sys.setprofile(lambda frame, event, argument, events=events: events.append(event))
            task(x)
            sys.setprofile(None)
            counts.append(events.count("call") + events.count("c_call") - 1)

    problem, counts = get_problem(name), []
    assert run(problem, as_algorithm(counting), evals=200).n_eval == 151 and max(counts) <= 30
