"""One candidate, judged: its controls, objective, state and every broken limit."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from opfproblems.text import printable, table

from .limits import Violation
from .objectives import unit_of

FORMAT = 1
DIVERGED = "load flow diverged"

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Solution:
    """`controls` holds the values that were really applied, so any other load flow reproduces the state from them.

    `objective` never includes a penalty, and is a list for several objectives. It is None if the load flow diverged,
    as are `cost` and `loss_mw`. `tables` has the buses, generators and branches, or the units, areas and ties.
    """

    problem: str
    objective: float | list[float] | None
    objective_names: list[str]
    converged: bool
    cost: float | None
    loss_mw: float | None
    controls: dict[str, float]
    violations: list[Violation]  # the worst first
    tables: dict[str, Rows] = field(repr=False)
    hours: int = 1  # over which the objective, cost and loss are summed
    remark: str = ""  # the likely cause of a divergence, or a warning of a low-voltage solution
    voltage_deviation: float | None = None  # on a network: Σ |V - 1| over the load buses, in p.u.

    @property
    def feasible(self) -> bool:
        return self.converged and not self.violations

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        return {
            "format": FORMAT,
            "problem": self.problem,
            "objective": self.objective,
            "objective_names": list(self.objective_names),
            "feasible": self.feasible,
            "converged": self.converged,
            "cost": self.cost,
            "loss_mw": self.loss_mw,
            **({} if self.voltage_deviation is None else {"voltage_deviation": self.voltage_deviation}),
            **({"hours": self.hours} if self.hours > 1 else {}),
            **({"remark": self.remark} if self.remark else {}),
            "controls": dict(self.controls),
            "violations": [asdict(violation) for violation in self.violations],
            **{name: [dict(row) for row in rows] for name, rows in self.tables.items()},
        }

    def summary(self) -> str:
        """The verdict, the headline figures and the broken limits."""
        name = printable(self.problem)
        if self.objective is None:
            lines = [f"{name}: infeasible: {_failure(self.violations[0])}"]
            broken = self.violations[1:]
        else:
            count, broken = len(self.violations), self.violations
            verdict = f"infeasible: {count} broken limit{'s' * (count > 1)}" if count else "feasible"
            values = self.objective if isinstance(self.objective, list) else [self.objective]
            figures = dict(zip(self.objective_names, values, strict=True)) | {"cost": self.cost, "loss": self.loss_mw}
            if "loss" in self.objective_names:  # studies of reactive dispatch report the two together
                figures.setdefault("voltage_deviation", self.voltage_deviation)
            lines = [f"{name}: {verdict}"] + [
                f"  {printable(label)}: {value:.9g} {unit_of(label, self.hours)}".rstrip()
                for label, value in figures.items()
                if value is not None
            ]
        if self.remark:
            lines.append(f"  {printable(self.remark)}")
        if broken:
            rows = [
                {"what": v.what, "where": v.where, "value": v.value, "limit": v.limit}
                | {"by": f"{abs(v.value - v.limit):.4g}", "unit": v.unit}
                for v in broken
            ]
            lines += ["", table("broken limits, the worst first", rows)]
        return "\n".join(lines)

    def controls_text(self) -> str:
        """The controls with all their digits: an optimum lies on its limits, where any rounding may break one."""
        parts = {name: np.format_float_positional(x, trim="-").partition(".") for name, x in self.controls.items()}
        names, whole = max(map(len, parts), default=0), max((len(part[0]) for part in parts.values()), default=0)
        lines = (f"  {name:{names}}  {before:>{whole}}{point}{after}" for name, (before, point, after) in parts.items())
        return "\n".join(["Controls", *lines])

    def __str__(self) -> str:
        tables = [table(name, rows) for name, rows in self.tables.items() if rows]
        return "\n\n".join([self.summary(), *([self.controls_text()] if self.controls else []), *tables])


def _failure(violation: Violation) -> str:
    if violation.what != DIVERGED:
        return f"{violation.what}: {violation.where}"
    place = "" if violation.where == "network" else f" {violation.where}"
    return f"the {DIVERGED}{place}" + (f" (least mismatch {violation.value:.3g} p.u.)" if violation.value else "")
