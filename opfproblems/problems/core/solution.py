"""One candidate, judged: its controls, objective, state and every broken limit."""

from dataclasses import asdict, dataclass, field
from typing import Any

from opfproblems.text import printable, table

from .limits import Violation
from .objectives import UNITS

FORMAT = 1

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
            "controls": dict(self.controls),
            "violations": [asdict(violation) for violation in self.violations],
            **{name: [dict(row) for row in rows] for name, rows in self.tables.items()},
        }

    def summary(self) -> str:
        """The verdict, the headline figures and the broken limits."""
        name = printable(self.problem)
        if self.objective is None:
            mismatch = self.violations[0].value
            lines = [f"{name}: infeasible: the load flow diverged (least mismatch {mismatch:.3g} p.u.)"]
            broken = self.violations[1:]
        else:
            count, broken = len(self.violations), self.violations
            verdict = f"infeasible: {count} broken limit{'s' * (count > 1)}" if count else "feasible"
            values = self.objective if isinstance(self.objective, list) else [self.objective]
            figures = dict(zip(self.objective_names, values, strict=True)) | {"cost": self.cost, "loss": self.loss_mw}
            lines = [f"{name}: {verdict}"] + [
                f"  {printable(label)}: {value:.9g} {UNITS.get(label, '')}".rstrip()
                for label, value in figures.items()
                if value is not None
            ]
        if broken:
            rows = [
                {"what": v.what, "where": v.where, "value": v.value, "limit": v.limit}
                | {"by": f"{abs(v.value - v.limit):.4g}", "unit": v.unit}
                for v in broken
            ]
            lines += ["", table("broken limits, the worst first", rows)]
        return "\n".join(lines)

    def __str__(self) -> str:
        controls = [{"name": name, "value": value} for name, value in self.controls.items()]
        tables = {"controls": controls, **self.tables}
        return "\n\n".join([self.summary(), *(table(name, rows) for name, rows in tables.items() if rows)])
