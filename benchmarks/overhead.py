"""What the algorithms themselves cost, beside pymoo's DE, on `rgade-30` with one thread.

    python benchmarks/overhead.py [--evals N]

First the time for each individual at a population of 80, without the time in `problem.evaluate`. Then a whole run of
the paper's RGA-DE against pymoo's DE around PYPOWER, both for N evaluations. The default is the paper's 16,000, for
which PYPOWER takes minutes.
"""

import argparse
import time

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.optimize import minimize
from pypower.api import ppoption, runpf
from pypower.idx_brch import PF, PT, QF, QT, RATE_A, TAP
from pypower.idx_bus import VM, VMAX, VMIN
from pypower.idx_gen import PG, PMAX, PMIN, QG, QMAX, QMIN, VG
from pypower.totcost import totcost
from threadpoolctl import threadpool_limits

from opfproblems import OPFProblem, get_algorithm, get_problem
from opfproblems.flow.grid import Kind
from opfproblems.network.formats.matpower.writing import to_case

POP_SIZE = 80
ROUNDS = 15
NAMES = ["pymoo-de", "rga", "de", "rga-de", "ep", "pso"]


class AroundPypower(ElementwiseProblem):
    """The same problem as it is usually written: one call of `runpf` for each candidate."""

    def __init__(self, problem: OPFProblem) -> None:
        super().__init__(n_var=problem.n_var, n_ieq_constr=1, xl=problem.xl, xu=problem.xu)
        self.case, self.inputs = to_case(problem.network), problem.flow.inputs
        self.generator_bus = problem.flow.grid.generator_bus
        self.options = ppoption(VERBOSE=0, OUT_ALL=0)

    def _evaluate(self, x: np.ndarray, out: dict) -> None:
        case = self.case  # runpf works on a copy
        columns, units = self.inputs.of(Kind.OUTPUT)
        case["gen"][units, PG] = x[columns]
        columns, buses = self.inputs.of(Kind.VOLTAGE)
        case["gen"][np.searchsorted(self.generator_bus, buses), VG] = x[columns]
        columns, branches = self.inputs.of(Kind.TAP)
        case["branch"][branches, TAP] = x[columns]
        solved, converged = runpf(case, self.options)
        bus, gen, branch = solved["bus"], solved["gen"], solved["branch"]
        flows = np.hypot(branch[:, [PF, PT]], branch[:, [QF, QT]]).max(axis=1)
        powers = [gen[:, PG] - gen[:, PMAX], gen[:, PMIN] - gen[:, PG], flows - branch[:, RATE_A]]
        powers += [gen[:, QG] - gen[:, QMAX], gen[:, QMIN] - gen[:, QG]]
        excess = [np.concatenate(powers) / case["baseMVA"], bus[:, VM] - bus[:, VMAX], bus[:, VMIN] - bus[:, VM]]
        out["F"] = totcost(case["gencost"], gen[:, PG]).sum() if converged else 1e15
        out["G"] = np.maximum(np.concatenate(excess) - 1e-6, 0).sum() if converged else 1e9


def timed_run(problem: Problem, algorithm: Algorithm, evals: int) -> tuple[float, float]:
    """Seconds for the whole run, and seconds outside `problem.evaluate`."""
    evaluate, inside = problem.evaluate, []

    def timed(*args: object, **kwargs: object) -> object:
        start = time.perf_counter()
        values = evaluate(*args, **kwargs)
        inside.append(time.perf_counter() - start)
        return values

    problem.evaluate = timed
    start = time.perf_counter()
    minimize(problem, algorithm, ("n_eval", evals), seed=1)
    whole = time.perf_counter() - start
    del problem.evaluate
    return whole, whole - sum(inside)


def taking_turns(problem: Problem, peer: Problem, evals: int) -> tuple[float, float]:
    """Mean seconds for a run of ours, and those of the peer's one run.

    Ours runs after each of the peer's generations, so that both meet the same load on a shared machine.
    """
    ours = []

    def our_turn(_: Algorithm) -> None:
        ours.append(timed_run(problem, get_algorithm("rga-de", preset="paper"), evals)[0])

    both = timed_run(peer, get_algorithm("pymoo-de", pop_size=POP_SIZE, callback=our_turn), evals)[0]
    return float(np.mean(ours)), both - sum(ours)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--evals", type=int, default=16_000)
    evals = parser.parse_args().evals
    problem = get_problem("rgade-30")
    peer = AroundPypower(problem)
    np.testing.assert_allclose(peer.evaluate(problem.x0)[0], problem.evaluate(problem.x0)[0], rtol=1e-7)

    print("| algorithm | µs for each individual | times less than `pymoo-de` |\n|---|--:|--:|")
    algorithms = [get_algorithm(name, pop_size=POP_SIZE) for name in NAMES]
    rounds = [[timed_run(problem, algorithm, 16_000)[1] for algorithm in algorithms] for _ in range(ROUNDS)]
    own = np.min(rounds, axis=0) / 16_000
    for name, seconds in zip(NAMES, own, strict=True):
        print(f"| `{name}` | {seconds * 1e6:.1f} | {own[0] / seconds:.0f} |", flush=True)

    ours, theirs = taking_turns(problem, peer, evals)
    print(f"\nThe paper's RGA-DE, {evals:,} evaluations: {ours:.3f} s")
    print(f"pymoo's DE around PYPOWER: {theirs:.1f} s, {theirs / ours:,.0f} times as long")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
