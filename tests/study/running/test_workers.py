"""One job, two jobs, a Dask cluster and a killed command all give the same study, to the last bit."""

import os
import random
import socket
import subprocess
import sys
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numba
import numpy as np
import pytest

from opfproblems import DispatchProblem, InputError, as_algorithm, compare, get_algorithm, get_problem
from opfproblems.algorithms.base import ArrayAlgorithm, PopulationSettings
from opfproblems.study.running import cluster as dask_cluster
from opfproblems.study.running import workers
from opfproblems.study.running.shipping import packed, unpack_and_perform
from opfproblems.study.storage.records import Record
from tests.helpers.studies import TWO_UNITS, no_figures, results, run_files, small_task  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_figures")

# It draws from NumPy's global generator, multiplies with BLAS, and needs a neighbouring file.
MINE = """
import functools, os, threading, time
import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
import study_neighbour

class Mine(Algorithm):
    def _setup(self, problem, **kwargs):
        if os.environ.get("STALL_AT_SEED") == str(self.seed):
            time.sleep(100)

    def _infill(self):
        mixed = np.random.random((20, 5000)) @ np.random.random((5000, self.problem.n_var)) % 1
        return Population.new(X=study_neighbour.within(self.problem, mixed))

    def _advance(self, infills=None, **kwargs):
        self.pop = infills

    _initialize_infill = _infill

class Deadly(Mine):
    def _setup(self, problem, **kwargs):
        if self.seed == 1:
            os._exit(1)

@functools.cache
def halvings(n):
    return 1 if n == 0 else halvings(n - 1) / 2

LOCK = threading.Lock()

class Ordinary:
    @functools.cached_property
    def share(self):
        return halvings(2) * study_neighbour.third()

    def __call__(self, task):
        with LOCK:
            task(task.lower + self.share * np.random.default_rng().random() * (task.upper - task.lower))

ordinary = Ordinary()

def importing(task):
    import study_latecomer
    task(task.lower + study_latecomer.STEP)

def lingering(task):
    open("pid", "w").write(str(os.getpid()))
    time.sleep(100)
"""
NEIGHBOUR = """
import functools

def within(problem, shares):
    return problem.xl + shares * (problem.xu - problem.xl)

@functools.lru_cache(maxsize=3)
def third():
    return 1 / 3
"""
FILES = {"mine.py": MINE, "study_neighbour.py": NEIGHBOUR, "study_latecomer.py": "STEP = 7", "two.toml": TWO_UNITS}
PROBLEMS = ["messaoudi-30-a", "two.toml"]
ALGORITHMS = ["rga-de", "memetic", "mine.py:Mine", "mine.py:ordinary", "scipy.optimize:dual_annealing"]
ALGORITHMS += ["mealpy.evolutionary_based.DE:JADE(pop_size=10)"] if find_spec("mealpy") else []
STUDY = PROBLEMS, ALGORITHMS, 3, 100
LOOPBACK = {
    "host": "127.0.0.1",
    "protocol": "tcp://",
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def at_home(home, monkeypatch):
    monkeypatch.chdir(home)


@pytest.fixture
def unbroken(at_home, no_figures):  # noqa: F811
    if not Path("unbroken/results.csv").exists():
        compare(*STUDY, "unbroken")
    assert {run["status"] for run in results("unbroken")[1]} == {"finished"}
    return results("unbroken")


def test_two_jobs_give_the_same_study(unbroken):
    compare(*STUDY, "two-jobs", jobs=2)
    assert results("two-jobs") == unbroken


def test_a_run_that_kills_its_process_costs_only_itself(at_home):
    study = compare("two.toml", "mine.py:Deadly", 2, 40, "deadly", jobs=2)
    assert [row["error"] for row in study.rows] == ["RuntimeError: the process that ran it died", ""]


def test_each_study_has_workers_in_its_own_folder_who_find_the_users_files(home, tmp_path, monkeypatch):
    class Settings(PopulationSettings):
        reach: float = 0.1

    class Variant(ArrayAlgorithm[Settings]):
        Model = Settings

    def priced(state):
        return float(Path("price.txt").read_text()) + 0 * state.loss_mw

    problem, algorithms = get_problem("dispatch-3", objective=priced), [f"{home}/mine.py:importing", Variant()]
    for price, algorithm in enumerate(algorithms, 1):
        (folder := tmp_path / str(price)).mkdir()
        monkeypatch.chdir(folder)
        Path("price.txt").write_text(str(price))
        assert [row["objective"] for row in compare(problem, algorithm, 1, 5, "two", jobs=2).rows] == [price]
    assert [row["objective"] for row in compare(problem, algorithms, 1, 5, "one").rows] == [2, 2]


def test_a_worker_builds_each_problem_once_for_each_study(tmp_path, monkeypatch):
    built, rebuild = [], DispatchProblem._rebuild
    monkeypatch.setattr(DispatchProblem, "_rebuild", lambda *given: built.append(1) or rebuild(*given))
    for _ in range(2):
        parcels = packed({"p": get_problem("dispatch-3"), "a": get_algorithm("de")})
        task = small_task()
        assert all(unpack_and_perform(task, parcels["p"], parcels["a"]).finished for _ in range(3))
    assert len(built) == 2


def test_an_error_in_a_worker_names_the_users_file():
    def faulty(task):
        raise ValueError

    parcels = packed({"p": get_problem("dispatch-3"), "a": as_algorithm(faulty)})
    task = small_task()
    place = unpack_and_perform(task, parcels["p"], parcels["a"]).place
    assert place == f"{__file__}, line {faulty.__code__.co_firstlineno + 1}"


def test_a_worker_ends_with_its_command(home, tmp_path):
    psutil = pytest.importorskip("psutil")
    code = f"import opfproblems as o; o.compare('dispatch-3', {f'{home}/mine.py:lingering'!r}, 1, 5, 'out', jobs=2)"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stderr=subprocess.DEVNULL) as child:
        while not ((tmp_path / "pid").exists() and (tmp_path / "pid").read_text()) and child.poll() is None:
            time.sleep(0.02)
        worker = psutil.Process(int((tmp_path / "pid").read_text()))
        child.kill()
    with suppress(psutil.NoSuchProcess):
        for _ in range(1000):
            if worker.status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.02)
        worker.kill()
        pytest.fail("the worker ran on")


def test_a_study_does_not_start_numbas_pool_which_would_break_forked_children(tmp_path, monkeypatch):
    for name in ("get_num_threads", "set_num_threads"):
        monkeypatch.setattr(numba, name, lambda *_: 1 / 0)
    (row,) = compare("saadawi-118", "de(pop_size=1100)", 1, 1100, tmp_path).rows
    assert row["status"] == "finished"


def test_a_run_is_blamed_only_after_it_has_died_alone():
    def deadly_company(tasks, problems, algorithms):
        for task in tasks:
            dies = any(each.seed == 2 for each in tasks)
            yield task if dies else Record(**dict(task), status="finished")

    tasks = [small_task(seed) for seed in (1, 2, 3)]
    assert [record.status for record in workers._sent(deadly_company, tasks, {}, {})] == [
        "finished",
        "error",
        "finished",
    ]


def test_the_callers_generators_are_left_as_they_were(at_home):
    before = np.random.get_state()[1].tolist(), random.getstate()
    compare("two.toml", "mine.py:Mine", 1, 40, "generators")
    assert (np.random.get_state()[1].tolist(), random.getstate()) == before


def test_a_killed_command_goes_on_to_the_same_study(unbroken):
    options = ["--algorithm", *ALGORITHMS, "--seeds", "3", "--evals", "100", "--out", "killed"]
    command = [sys.executable, "-c", "from opfproblems.cli import main; main()", "compare", *PROBLEMS, *options]
    with subprocess.Popen(command, env=os.environ | {"STALL_AT_SEED": "3"}) as child:
        while len(run_files("killed")) < 3 and child.poll() is None:
            time.sleep(0.005)
        child.kill()
    kept = {path: path.read_bytes() for path in run_files("killed")}
    assert 3 <= len(kept) < len(unbroken[1]) and not Path("killed/results.csv").exists()
    compare(*STUDY, "killed")
    assert results("killed") == unbroken
    assert all(path.read_bytes() == content for path, content in kept.items())


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two worker processes on loopback. They have their own folder, and two threads for all things."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("workers")
    environment = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--nthreads", "2"]
        command += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--local-directory", str(folder)]
        children = [subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with distributed.Client(local, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, children
        finally:
            for child in children:
                child.kill()
                child.wait()


def test_a_cluster_gives_the_same_study_also_when_a_worker_is_killed(unbroken, cluster):
    address, children = cluster
    compare(*STUDY, "cluster", scheduler=address.removeprefix("tcp://"))
    assert results("cluster") == unbroken
    (row,) = compare("two.toml", "mine.py:importing", 1, 5, "lacking", scheduler=address).rows
    assert "No module named 'study_latecomer'; install it on the workers or" in row["error"]
    compare(*STUDY, "wounded", scheduler=address, progress=lambda done, total: done == 2 and children[0].kill())
    assert children[0].wait(10) != 0 and children[1].poll() is None
    assert results("wounded") == unbroken


@pytest.mark.filterwarnings("error:the scheduler at")
def test_a_cluster_without_workers_says_so(tmp_path):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as local,
        pytest.raises(UserWarning, match="has no workers; waiting for one"),
    ):
        compare("dispatch-3", "de", 1, 30, tmp_path, scheduler=local.scheduler_address)


def test_a_scheduler_that_is_not_there_is_bad_input(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler can be reached at tcp://127.0.0.1"):
            compare("dispatch-3", "de", 1, 30, tmp_path / "out", scheduler=address)
        with pytest.raises(InputError, match="no Dask scheduler can be reached at 127.0.0.1:port"):
            compare("dispatch-3", "de", 1, 30, tmp_path / "out", scheduler="127.0.0.1:port")
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match=r"the extra \[cluster\]"):
            compare("dispatch-3", "de", 1, 30, tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()
