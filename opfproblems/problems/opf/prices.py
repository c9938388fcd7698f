"""What an optimum's multipliers say: the price of load at each bus, and the worth of each limit that binds."""

from dataclasses import dataclass

from opfproblems.arrays import Floats


@dataclass(frozen=True)
class Binding:
    """A limit that binds. Easing it by one of its `unit` lowers the objective by `worth`.

    It is a maximum (`side` 1) or a minimum (-1) on `quantity`, a field of `FlowResult`, at the row `element` of the
    network in service. For the bounds of a tap, shifter or compensator, those are "x" and the control's column.
    """

    what: str
    where: str
    limit: float
    unit: str
    worth: float
    quantity: str
    element: int
    side: int
    outage: int | None = None  # the row of the branch after whose outage it binds


@dataclass(frozen=True, eq=False)
class Prices:
    """By bus number, what a further MW (`active`) or MVAr (`reactive`) of load adds to the objective at `x`.

    For the cost, that is in $/MWh and $/MVArh.
    """

    x: Floats
    active: dict[int, float]
    reactive: dict[int, float]
    binding: list[Binding]  # by worth for each p.u., the greatest first
