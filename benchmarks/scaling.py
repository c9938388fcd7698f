"""What users meet beyond the main benchmark: `python benchmarks/scaling.py [SECTION...]`.

The sections are batches, threads, sizes, memory, startup and vectors. Times are the least processor time of
several rounds, but for threads.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
from evaluation import best_seconds, lightsim_batch, matpower_problem, nearby_candidates

from opfproblems import OPFProblem, get_problem
from opfproblems.arrays import Floats
from opfproblems.problems.core.problem import PowerProblem

SIZES = ["case_ieee30", "case118", "case300", "case1354pegase", "case2869pegase", "case9241pegase", "case13659pegase"]


def uniform(problem: PowerProblem, n: int) -> Floats:
    return np.random.default_rng(1).uniform(problem.xl, problem.xu, (n, problem.n_var))


def batches() -> None:
    """Uniformly random candidates, taps and compensators included."""
    sizes = [1, 10, 80, 4000]
    print("| µs for each candidate in a batch of | " + " | ".join(map(str, sizes)) + " |\n|---|" + "--:|" * len(sizes))
    for name in ["rgade-30", "messaoudi-30-a", "biswas-57", "biswas-118"]:
        problem = get_problem(name)
        seconds = [best_seconds([partial(problem.evaluate, uniform(problem, n))], 30)[0] for n in sizes]
        print(f"| `{name}` | " + " | ".join(f"{1e6 * s / n:.1f}" for s, n in zip(seconds, sizes, strict=True)) + " |")


def threads() -> None:
    """Beside our threads, what the machine allows: two bare kernel calls side by side, which share nothing."""
    print("| case | candidates | two threads over one | the machine's ceiling |\n|---|--:|--:|--:|")
    for name in SIZES[:4]:
        problem = matpower_problem(name)
        X = nearby_candidates(problem, 5_000_000 // len(problem.network.buses))
        ours, ceiling = speed_ups(problem, X)
        print(f"| `{name}` | {len(X):,} | {ours:.2f} | {ceiling:.2f} |")
    numba.set_num_threads(1)


def speed_ups(problem: OPFProblem, X: Floats) -> Floats:
    """Medians over pairs of runs, since a shared machine seldom leaves both cores alone at once."""
    nothing = problem.flow.readout([])

    def evaluate(count: int) -> None:
        numba.set_num_threads(count)
        problem.evaluate(X)

    def bare(count: int) -> None:
        with ThreadPoolExecutor(count) as pool:
            list(
                pool.map(lambda half: problem.flow.read(half, nothing, half[:, :0], half[:, :0]), np.array_split(X, 2))
            )

    tasks = [partial(task, count) for task in (evaluate, bare) for count in (1, 2)]
    seconds = np.array([best_seconds(tasks, 1, time.perf_counter) for _ in range(21)])
    return np.median(seconds[:, ::2] / seconds[:, 1::2], axis=0)


def sizes() -> None:
    """Candidates a tenth as far from the base case as the main benchmark's, so that the largest cases solve too."""
    print("| case | set-up, s | µs for each candidate | ns for each bus | lightsim2grid over ours | scratch, MB |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in SIZES:
        started = time.process_time()
        problem = matpower_problem(name)
        set_up, n_bus = time.process_time() - started, len(problem.network.buses)
        X = problem.x0 + 0.1 * (nearby_candidates(problem, 16 * max(2, 8000 // n_bus)) - problem.x0)
        state = problem.assess(X, with_state=True).state
        assert state.converged.all()
        ours, peer = best_seconds([partial(problem.evaluate, X), lightsim_batch(problem, state)], 5)
        scratch = 8 * problem.flow._plan.scratch_size
        each = 1e6 * ours / len(X)
        speed = f"{each:,.1f} | {1e3 * each / n_bus:.0f} | {peer / ours:.1f}"
        print(f"| `{name}` | {set_up:.2f} | {speed} | {scratch / 1e6:.1f} |")


def peak_bytes(problem: PowerProblem, X: Floats) -> int:
    tracemalloc.start()
    problem.evaluate(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def memory() -> None:
    print("| problem | candidates | F and G, MB | peak during evaluate, MB |\n|---|--:|--:|--:|")
    problem = get_problem("biswas-118")
    for n in (10_000, 100_000):
        peak = peak_bytes(problem, uniform(problem, n))
        print(f"| `biswas-118` | {n:,} | {8 * n * (1 + problem.n_ieq_constr) / 1e6:.0f} | {peak / 1e6:.0f} |")


def children_time() -> float:
    return os.times().children_user + os.times().children_system


def startup() -> None:
    print("| command | seconds |\n|---|--:|")
    with tempfile.TemporaryDirectory() as cache:
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "check": True, "capture_output": True}
        for words, note, rounds in [
            ("solve rgade-30", ", the first time", 1),
            ("solve rgade-30", "", 5),
            ("--help", "", 5),
            ("list", "", 5),
        ]:
            command = partial(subprocess.run, [sys.executable, "-m", "opfproblems", *words.split()], **options)
            print(f"| `opfproblems {words}`{note} | {best_seconds([command], rounds, children_time)[0]:.2f} |")


def vectors() -> None:
    """Count packed and scalar floating-point arithmetic in the x86-64 code of the Newton iteration and its solve."""
    script = (
        "from opfproblems import get_problem; from opfproblems.flow.kernel.batch import run_batch;"
        "get_problem('rgade-30'); print(run_batch.inspect_asm(run_batch.signatures[0]))"
    )
    with tempfile.TemporaryDirectory() as cache:  # numba keeps no assembly of cached code
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        assembly = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    for function in re.split(r"\n(?=_ZN\S+:\n)", assembly):
        if name := re.match(r"_ZN11opfproblems4flow6kernel\d+(newton|elimination)\d+([a-z_]+)", function):
            found = re.findall(r"\sv?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([ps])[sd]\s.*%([xyz]mm)", function)
            counts = Counter(f"packed {register}" if kind == "p" else "scalar" for kind, register in found)
            print(f"{name[1]}.{name[2]}: {dict(counts)}")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (batches, threads, sizes, memory, startup, vectors)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections))
    chosen = parser.parse_args().sections
    if unknown := set(chosen) - set(sections):
        parser.error(f"unknown sections: {', '.join(sorted(unknown))}")
    numba.set_num_threads(1)
    warnings.simplefilter("ignore")
    get_problem("rgade-30")  # compiles
    for section in chosen:
        sections[section]()
        print(flush=True)
