"""Finding algorithms by name, and refusing bad names and settings."""

import copy
import pickle
import subprocess
import sys

import cloudpickle
import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.algorithm import Algorithm
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from opfproblems import InputError, algorithms, get_algorithm, list_algorithms
from opfproblems.registry import read_entry

USERS_FILE = """
from __future__ import annotations

from dataclasses import dataclass

from pymoo.algorithms.soo.nonconvex.de import DE


@dataclass
class Note:
    text: str


class Mine(DE):
    def __init__(self, greed=1, **kwargs):
        super().__init__(**kwargs)
        self.greed, self.note = greed, Note("mine")


def make(size=7):
    return Mine(pop_size=size)


def nothing():
    return None


ready = Mine(pop_size=9)
number = 3
"""


@pytest.fixture
def users_file(tmp_path):
    path = tmp_path / "my_method.py"
    path.write_text(USERS_FILE)
    return path


@pytest.mark.parametrize("name", list_algorithms())
def test_every_name_gives_a_new_algorithm_and_refuses_an_unknown_setting(name):
    algorithm = get_algorithm(name)
    assert isinstance(algorithm, Algorithm) and algorithm is not get_algorithm(name)
    assert getattr(algorithm, "needs_penalty", False) == (name == "pymoo-cmaes")
    with pytest.raises(InputError, match="unknown setting 'verbos'; did you mean 'verbose'"):
        get_algorithm(name, verbos=True)


def test_listing_names_loads_nothing_heavy_and_only_cmaes_loads_cma():
    code = (
        "import sys, opfproblems as o; o.list_algorithms(); assert 'numpy' not in sys.modules;"
        "o.get_algorithm('rga'); o.get_algorithm('pymoo-de'); assert not {'cma', 'numba'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_exported_classes_are_the_registered_ones():
    exported = {getattr(algorithms, name) for name in algorithms.__all__}
    assert exported == {type(get_algorithm(name)) for name in list_algorithms() if not name.startswith("pymoo-")}


def test_a_setting_overrides_the_preset():
    settings = get_algorithm("rga", preset="paper", pop_size=np.int64(12)).settings
    assert (settings.pop_size, settings.wheel, settings.mutation_rate) == (12, "fitness", 0.01)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("rgade", {}, "unknown algorithm 'rgade'; did you mean 'rga-de'"),
        (None, {}, "must be text"),
        ("rga", {"preset": "papr"}, "unknown preset 'papr'; did you mean 'paper'"),
        ("rga", {"pop_size": 1}, "setting pop_size should be greater than or equal to 2, not 1"),
        ("rga", {"pop_size": 2.5}, "setting pop_size should be a valid integer, not 2.5"),
        ("rga", {"pop_size": True}, "pop_size should be a valid integer"),
        ("rga", {"mutation_rate": 1.5}, "mutation_rate should be less than or equal to 1"),
        ("rga", {"seed": -1}, "setting seed"),
        ("rga", {"callback": "print"}, "setting callback"),
        ("rga", {"name": "x"}, "unknown setting 'name'"),
        ("de", {"scale": float("nan")}, "scale should be a finite number"),
        ("de", {"variant": "rand/3"}, "'rand/1', 'rand/2', 'best/1' or 'best/2', not 'rand/3'"),
        ("de", {"variant": "rand/2", "pop_size": 5}, "at least 6 for DE/rand/2"),
        ("rga-de", {"pop_size": 3}, "pop_size should be greater than 3"),
        ("ep", {"beta": 0.01, "beta_final": 0.1}, "should not exceed beta"),
        ("pymoo-de", {"cr": 0.5}, "did you mean 'CR'|choose from CR"),
        ("pymoo-de", {"variant": "DE/x"}, "setting variant"),
        ("pymoo-de", {"preset": "paper"}, "unknown setting 'preset'"),
        ("pymoo-ga", {"crossover": "sbx"}, "setting crossover should be an instance of Crossover"),
        ("no_such_module:Thing", {}, "No module named 'no_such_module'"),
        ("missing.py:Thing", {}, "missing.py: cannot be read"),
        ("mine.py", {}, "as in mine.py:MyAlgorithm"),
    ],
)
def test_bad_names_and_settings(name, settings, message):
    with pytest.raises(InputError, match=message):
        get_algorithm(name, **settings)


def test_classes_check_their_settings_too():
    with pytest.raises(InputError, match="setting intervals should be greater than 0"):
        algorithms.PSO(intervals=0)


def test_a_class_in_a_module():
    algorithm = get_algorithm("pymoo.algorithms.soo.nonconvex.de:DE", pop_size=12, CR=0.9)
    assert type(algorithm) is DE and algorithm.pop_size == 12 and algorithm.mating.CR.value == 0.9


def test_a_class_a_function_and_an_object_in_a_file(users_file):
    assert get_algorithm(f"{users_file}:Mine", greed=2, pop_size=8).greed == 2
    assert get_algorithm(f"{users_file}:make", size=11).pop_size == 11
    assert get_algorithm(f"{users_file}:ready").pop_size == 9


def test_a_module_in_the_working_folder(users_file, monkeypatch):
    monkeypatch.chdir(users_file.parent)
    assert get_algorithm("my_method:make").pop_size == 7


def test_a_class_from_a_file_travels_without_the_file(users_file):
    algorithm = get_algorithm(f"{users_file}:make")
    message = cloudpickle.dumps(algorithm)
    users_file.unlink()
    assert type(algorithm).__module__ not in sys.modules
    copies = algorithm, copy.deepcopy(algorithm), pickle.loads(message)
    assert len({minimize(get_problem("sphere"), each, ("n_gen", 3), seed=1).F[0] for each in copies}) == 1


@pytest.mark.parametrize(
    ("attribute", "settings", "message"),
    [
        ("Mien", {}, "unknown attribute 'Mien'"),
        ("Mine", {"pop_sise": 3}, "did you mean 'pop_size'"),
        ("make", {"colour": 3}, "unknown setting 'colour'; choose from size"),
        ("ready", {"pop_size": 3}, "takes no settings"),
        ("number", {}, "is of type int"),
        ("nothing", {}, "gives an object of type NoneType"),
    ],
)
def test_bad_use_of_a_file(users_file, attribute, settings, message):
    with pytest.raises(InputError, match=message):
        get_algorithm(f"{users_file}:{attribute}", **settings)


@pytest.mark.parametrize(("line", "cause"), [("def (", "SyntaxError"), ("1 / 0", "ZeroDivisionError")])
def test_a_broken_file_is_reported_with_its_line(tmp_path, line, cause):
    path = tmp_path / "broken.py"
    path.write_text(f"x = 1\n{line}\n")
    with pytest.raises(InputError, match=f"broken.py, line 2: {cause}"):
        get_algorithm(f"{path}:x")


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("de", ("de", "de", {})),
        ("small=de(pop_size=20)", ("small", "de", {"pop_size": 20})),
        ("de(scale=.5, variant=best/1)", ("de(scale=.5, variant=best/1)", "de", {"scale": 0.5, "variant": "best/1"})),
        (
            "F=0.5 (ε) = a.b:C(x=(1, -2), y='a)b', z=none)",
            ("F=0.5 (ε)", "a.b:C", {"x": (1, -2), "y": "a)b", "z": None}),
        ),
        ("mine (x86)/a.py:C(on=True)", ("mine (x86)/a.py:C(on=True)", "mine (x86)/a.py:C", {"on": True})),
    ],
)
def test_a_label_and_settings(text, entry):
    assert read_entry(text) == entry


def test_a_path_may_hold_an_equals_sign(users_file):
    path = users_file.rename(users_file.with_name("lr=1.py"))
    assert get_algorithm(f"{path}:make(size=8)").pop_size == 8
    assert read_entry(f"a={path}:make")[:2] == ("a", f"{path}:make")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("de(scale=__import__('os').getpid())", "scale should be a number, a word, or a list"),
        ("de(20)", "by its name"),
        ("de(scale=1, scale=2)", "once"),
        ("de(scale=)", "cannot be read"),
        ("de(scale=0.5", "its settings cannot be read"),
        ("=de", "its label is empty"),
        ("de(scale=" + "[" * 999 + ")", "cannot be read"),
        ("de" + " " * 10_000, "may have 10,000 characters"),
        ("de:scale=0.5", r"is written as .small=de\(pop_size"),
        ("de(scale=0.5", "is written as"),
        ("de(pop_size=9)", "pop_size is given twice"),
    ],
)
def test_bad_settings_in_a_name(text, message):
    with pytest.raises(InputError, match=message):
        get_algorithm(text, pop_size=10)


def test_a_function_that_needs_an_argument_takes_a_task(tmp_path):
    (path := tmp_path / "plain.py").write_text("def once(task, at=0.25):\n    task(task.lower + at)\n")
    assert minimize(get_problem("sphere"), get_algorithm(f"{path}:once(at=0.5)")).F == [0]
