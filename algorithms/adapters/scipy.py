"""SciPy's minimisers, set to go on for as long as the budget lasts."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy import optimize

from opfproblems.arrays import Floats
from opfproblems.errors import InputError, Unsuited, unknown
from opfproblems.repeatable import OneProcess

from .adapter import Adapter, forgiving
from .task import Task

# For each minimiser, the settings where we depart from SciPy's defaults, which would stop it early.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "differential_evolution": {"tol": 0.0, "polish": False},
    "dual_annealing": {},
    "basinhopping": {},
    "direct": {"vol_tol": 0.0, "len_tol": 0.0},
    "shgo": {"sampling_method": "sobol"},
    "brute": {"finish": None},
    "minimize": {"method": "L-BFGS-B"},
}
_NO_SETTINGS = {"func", "fun", "bounds", "ranges", "args", "constraints", "rng", "seed", "full_output"}
_UNSHOWN = {"disp", "workers", "maxiter", "maxfun", "niter", "Ns", "n"}  # their defaults say nothing of a run
# The limits that are raised to the budget, by minimiser or by method of `minimize`; otherwise it is `maxiter`.
_LIMITS = {
    "basinhopping": ["niter"],
    "tnc": ["maxfun"],
    **dict.fromkeys(["dual_annealing", "direct", "l-bfgs-b"], ["maxiter", "maxfun"]),
    **dict.fromkeys(["nelder-mead", "powell", "cobyqa"], ["maxiter", "maxfev"]),
}
_WITHOUT_BOUNDS = ("cg", "bfgs")
_NEEDING_ROOM = ("dual_annealing", "direct")
_POLISH_SHARE = 0.1  # of the budget, held back where differential evolution is to polish its result
_MOST_TRIANGULATED = 8  # variables


class ScipyAdapter(Adapter):
    """A method that needs a start and is given no `x0` gets a random one."""

    def __init__(self, method: Callable[..., object], /, **given: Any) -> None:
        name = getattr(method, "__name__", type(method).__name__)
        if name not in _DEFAULTS or method is not getattr(optimize, name):
            raise unknown("minimiser of scipy.optimize", name, _DEFAULTS)
        super().__init__(name, given)

    @property
    def settings(self) -> dict[str, Any]:
        usual = {name: each.default for name, each in self._parameters().items() if name not in _UNSHOWN}
        return {name: value for name, value in usual.items() if value is not inspect.Parameter.empty} | self._chosen()

    def _chosen(self) -> dict[str, Any]:
        return _DEFAULTS[self.name] | self.given

    def _parameters(self) -> dict[str, inspect.Parameter]:
        parameters = inspect.signature(getattr(optimize, self.name)).parameters
        return {name: each for name, each in parameters.items() if name not in _NO_SETTINGS}

    def _names(self, given: Mapping[str, Any]) -> Collection[str]:
        if (workers := given.get("workers", 1)) != 1 and not callable(workers):
            raise InputError(f"setting workers: {OneProcess()}")
        return self._parameters()

    def _search(self, task: Task) -> None:
        settings, (objective, upper) = self._chosen(), self._with_room(task)
        bounds = list(zip(task.lower.tolist(), upper.tolist(), strict=True))
        self.fitted = {name: value for name, value in self._limits(task).items() if name not in settings}
        method, limits = getattr(optimize, self.name), dict(self.fitted)
        if "rng" in inspect.signature(method).parameters:
            settings["rng"] = task.rng
        if self.name in ("minimize", "basinhopping"):
            start = settings.pop("x0") if "x0" in settings else task.rng.uniform(task.lower, task.upper)
            second: Any = np.array(start, float)
        else:
            second = bounds
        if self.name == "basinhopping":
            local = settings.get("minimizer_kwargs") or {}
            settings["minimizer_kwargs"] = _bounded(local.get("method", "L-BFGS-B"), bounds) | local
        if self.name == "minimize":
            settings |= _bounded(settings["method"], bounds) | {"options": limits | (settings.get("options") or {})}
            limits = {}
        in_columns = settings.get("vectorized")
        with np.errstate(all="ignore"):
            method((lambda X: objective(X.T)) if in_columns else objective, second, **limits, **settings)

    def _with_room(self, task: Task) -> tuple[Callable[[Floats], Any], Floats]:
        """The objective and upper bounds. Some minimisers refuse equal bounds, and get a range that has no effect."""
        objective, fixed = forgiving(task), task.lower == task.upper
        if self.name not in _NEEDING_ROOM or not fixed.any():
            return objective, task.upper
        return lambda x: objective(np.where(fixed, task.lower, x)), task.upper + fixed

    def _limits(self, task: Task) -> dict[str, int]:
        settings = self.settings
        if self.name == "brute":
            points = int(task.evals ** (1 / task.n_var) + 1e-9)
            if points < 2 or settings.get("Ns", points) ** task.n_var > 100 * task.evals:
                raise Unsuited(f"a grid in {task.n_var} variables has far more points than the budget has evaluations")
            return {"Ns": points}
        if self.name == "shgo":
            if task.n_var > _MOST_TRIANGULATED:
                raise Unsuited(
                    f"shgo triangulates the space, which takes too long beyond {_MOST_TRIANGULATED} variables; "
                    f"this problem has {task.n_var}"
                )
            return {"n": min(max(task.evals // 10, task.n_var + 2), 256)}
        if self.name == "differential_evolution":
            init = settings["init"]
            size = max(5, settings["popsize"] * task.n_var) if isinstance(init, str) else len(init)
            if settings["polish"]:
                return {"maxiter": max(int((1 - _POLISH_SHARE) * task.evals) // size - 1, 0)}
            return {"maxiter": -(-task.evals // size)}
        return dict.fromkeys(_LIMITS.get(str(settings.get("method", self.name)).lower(), ["maxiter"]), task.evals)


def _bounded(method: object, bounds: list[tuple[float, float]]) -> dict[str, Any]:
    """Where a method takes no bounds, the penalty alone holds them."""
    return {"method": method} | ({} if str(method).lower() in _WITHOUT_BOUNDS else {"bounds": bounds})
