"""A problem's controls as pymoo's variables, with one set of bounds for every algorithm and for G."""

from typing import Any

from pymoo.core.problem import Problem
from pymoo.core.variable import Variable

from opfproblems.arrays import Floats
from opfproblems.problems.core.controls import Controls
from opfproblems.problems.core.observers import Tally


class ControlledProblem(Problem):
    """X is in the engineer's units, with the controls in the order of `names`. `xl` and `xu` may be changed."""

    def __init__(self, controls: Controls, n_obj: int, n_ieq_constr: int) -> None:
        self.controls, self.names, self.steps = controls, list(controls.names), controls.steps.copy()
        self._x0 = controls.start.copy()
        self._variables: tuple[bytes, dict[str, Variable]] = b"", {}
        self.tally = Tally()
        super().__init__(len(self.names), n_obj, n_ieq_constr, xl=controls.lower, xu=controls.upper, vtype=float)

    @property
    def xl(self) -> Floats:
        return self.controls.lower

    @xl.setter
    def xl(self, values: Any) -> None:
        self.controls.set_bounds(0, values)

    @property
    def xu(self) -> Floats:
        return self.controls.upper

    @xu.setter
    def xu(self, values: Any) -> None:
        self.controls.set_bounds(1, values)

    @property
    def changed_bounds(self) -> dict[str, tuple[float, float]]:
        """The bounds that are no longer those of the definition, by control."""
        return self.controls.changed_bounds()

    @property
    def vars(self) -> dict[str, Variable]:
        """The same controls for pymoo's mixed-variable algorithms."""
        if self._variables[0] != (bounds := self.controls.table.tobytes()):
            self._variables = bounds, self.controls.variables()
        return self._variables[1]

    @vars.setter
    def vars(self, variables: dict[str, Variable]) -> None:
        self._variables = self.controls.table.tobytes(), variables

    @property
    def x0(self) -> Floats:
        """The case's own operating point."""
        self.tally.used_start = True
        return self._x0

    @x0.setter
    def x0(self, x: Floats) -> None:
        self._x0 = x
