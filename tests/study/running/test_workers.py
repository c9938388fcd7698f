"""One job, two jobs, a Dask cluster and a killed command all give the same study, to the last bit."""

import os
import random
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from opfproblems import InputError, compare
from opfproblems.study.running import cluster as dask_cluster
from tests.helpers.studies import TWO_UNITS, no_figures, results, run_files  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_figures")

# It draws from NumPy's global generator, multiplies with BLAS, and needs a neighbouring file.
MINE = """
import os, time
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
"""
NEIGHBOUR = "def within(problem, shares):\n    return problem.xl + shares * (problem.xu - problem.xl)\n"
PROBLEMS, ALGORITHMS = ["messaoudi-30-a", "two.toml"], ["rga-de", "memetic", "mine.py:Mine"]
STUDY = PROBLEMS, ALGORITHMS, 4, 100


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    for name, text in {"mine.py": MINE, "study_neighbour.py": NEIGHBOUR, "two.toml": TWO_UNITS}.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def unbroken(home, monkeypatch, no_figures):  # noqa: F811
    monkeypatch.chdir(home)
    assert {row["status"] for row in compare(*STUDY, "unbroken").rows} == {"finished"}
    return results("unbroken")


def test_two_jobs_give_the_same_study(unbroken):
    compare(*STUDY, "two-jobs", jobs=2)
    assert results("two-jobs") == unbroken


def test_a_run_that_kills_its_process_costs_only_itself(unbroken):
    study = compare("two.toml", "mine.py:Deadly", 2, 40, "deadly", jobs=2)
    assert [row["error"] for row in study.rows] == ["RuntimeError: the process that ran it died", ""]


def test_the_callers_generators_are_left_as_they_were(unbroken):
    before = np.random.get_state()[1].tolist(), random.getstate()
    compare("two.toml", "mine.py:Mine", 1, 40, "generators")
    assert (np.random.get_state()[1].tolist(), random.getstate()) == before


def test_a_killed_command_goes_on_to_the_same_study(unbroken):
    options = ["--algorithm", *ALGORITHMS, "--seeds", "4", "--evals", "100", "--out", "killed"]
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
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", protocol="tcp://", scheduler_kwargs=no_dashboard
    ) as local:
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
    compare(*STUDY, "wounded", scheduler=address, progress=lambda done, total: done == 2 and children[0].kill())
    assert children[0].wait(10) != 0 and children[1].poll() is None
    assert results("wounded") == unbroken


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
