"""What a problem file may say. Powers are in MW and MVAr, voltages in p.u., angles in degrees."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    Strict,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
    model_validator,
)

FORMAT = 1
MOST_HOURS = 744  # a month


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] <= pair[1]:
        raise ValueError(f"the minimum {pair[0]:g} is not at or below the maximum {pair[1]:g}")
    return pair


Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, Strict()]
Count = Annotated[Whole, Field(ge=1)]
Range = Annotated[tuple[Number, Number], AfterValidator(_ordered)]
PositiveRange = Annotated[tuple[Positive, Positive], AfterValidator(_ordered)]
OpenRange = Annotated[tuple[Annotated[float, Strict()], Annotated[float, Strict()]], AfterValidator(_ordered)]
Polynomial = Annotated[list[Number], Field(min_length=1)]  # a + b P + c P² + ..., the constant first
Valve = tuple[Number, Number]  # e and f of |e sin(f (Pmin - P))|


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Fuel(Section):
    """A cost that holds from the end of the previous fuel up to and including `up_to`."""

    up_to: Number
    cost: Polynomial
    valve: Valve | None = None


class Ramp(Section):
    """MW in an hour. `previous` is the output in the hour before the first, which a day need not have."""

    previous: Number | None = None
    up: NonNegative
    down: NonNegative


class Uncertain(Section):
    """`reserve` prices a shortfall of the available power against the schedule, and `penalty` a surplus, in $/MWh."""

    rated: Positive
    reserve: NonNegative
    penalty: NonNegative


class Wind(Uncertain):
    """Speeds in m/s, with a Weibull distribution of this `scale` and `shape`."""

    scale: Positive
    shape: Annotated[Number, Field(ge=0.5, le=20)]
    cut_in: NonNegative
    rated_speed: Positive
    cut_out: Positive

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if not self.cut_in < self.rated_speed <= self.cut_out:
            raise ValueError("the speeds must rise from cut_in to rated_speed to cut_out")
        return self


class Solar(Uncertain):
    """Irradiance in W/m², whose logarithm is normal with mean `mu` and deviation `sigma`."""

    mu: Annotated[Number, Field(ge=-20, le=20)]
    sigma: Annotated[Number, Field(gt=0, le=5)]
    standard: Positive
    knee: Positive


class Curves(Section):
    """What a generator on a network and a unit without one have in common."""

    cost: Polynomial | None = None
    points: Annotated[list[tuple[Number, Number]], Field(min_length=2)] | None = None
    fuels: Annotated[list[Fuel], Field(min_length=1)] | None = None
    valve: Valve | None = None
    zones: list[Range] = []
    ramp: Ramp | None = None
    emission: tuple[Number, Number, Number, Number, Number] | None = None  # α + βp + γp² + ω exp(μp), p = P / 100 MW
    wind: Wind | None = None
    solar: Solar | None = None

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if self.wind and self.solar:
            raise ValueError("give only one of wind and solar")
        if sum(curve is not None for curve in (self.cost, self.points, self.fuels)) > 1:
            raise ValueError("give only one of cost, points and fuels")
        ends = [point[0] for point in self.points or []] + [fuel.up_to for fuel in self.fuels or []]
        if any(left >= right for left, right in zip(ends, ends[1:], strict=False)):
            raise ValueError("points and fuels must be in order of rising output")
        return self


class Generator(Curves):
    """Changes to the `unit`-th running generator at a bus."""

    bus: Whole
    unit: Count = 1
    output: Range | None = None
    reactive: OpenRange | None = None


class Bus(Section):
    """Changes to a bus."""

    bus: Whole
    voltage: PositiveRange | None = None
    load_mw: Number | None = None
    load_mvar: Number | None = None
    shunt_mvar: Number | None = None


class OnBranch(Section):
    """Names the `circuit`-th branch in service from one bus to another."""

    branch: tuple[Whole, Whole]
    circuit: Count = 1


class Branch(OnBranch):
    """Changes to a branch's limits; a rating of 0 means none."""

    rating: NonNegative | None = None
    angle: Range | None = None


class Tap(OnBranch):
    range: PositiveRange
    step: Positive | None = None


class Shifter(OnBranch):
    range: Range
    step: Positive | None = None


class Compensator(Section):
    """A susceptance (MVAr at 1 p.u.) or a constant injection, beside any fixed shunt of the bus."""

    bus: Whole
    range: Range
    step: Positive | None = None
    kind: Literal["susceptance", "injection"] = "susceptance"


class Siting(Section):
    """`count` units, each of a `size` in MW or MVAr, at any of `buses`: by default, any but a slack."""

    size: Range
    count: Annotated[Count, Field(le=1000)] = 1
    step: Positive | None = None
    buses: Annotated[list[Whole], Field(min_length=1)] | None = None
    kind: Literal["generator", "susceptance", "injection"] = "generator"
    power_factor: Annotated[Number, Field(ge=-1, le=1)] = 1.0  # below 0, the generator absorbs reactive power

    @model_validator(mode="after")
    def _has_active_power(self) -> Self:
        if self.power_factor == 0 or (self.kind != "generator" and self.power_factor != 1):
            raise ValueError("only a generator has a power_factor, which cannot be 0")
        return self


def _all_or_list(value: object, check: ValidatorFunctionWrapHandler) -> object:
    """A branch may be given as `[from, to]` alone."""
    if value == "all":
        return value
    if not isinstance(value, list):
        raise ValueError('should be "all" or a list of branches, as in [[1, 2], [6, 8]]')
    for item in value:
        if not isinstance(item, list | dict | OnBranch):
            raise ValueError(f"a branch is given by its two buses, as in [[1, 2], [6, 8]], not as {item!r:.40}")
    return check([{"branch": item} if isinstance(item, list) else item for item in value])


# Checked as a list, since a union's faults would name all its members.
Branches = Annotated[
    list[OnBranch] | Literal["all"],
    GetPydanticSchema(lambda _, build: build(list[OnBranch])),
    WrapValidator(_all_or_list),
    WrapSerializer(lambda value, dump: value if value == "all" else dump(value)),
]


class Limits(Section):
    generator_voltage: PositiveRange | None = None
    load_voltage: PositiveRange | None = None
    ratings: Literal["mva", "mw", "current", "none"] = "mva"
    reactive: Literal["limit", "switch", "none"] = "limit"
    angles: Annotated[bool, Strict()] = True
    outputs: Literal["free", "fixed"] = "free"


class Penalty(Section):
    """Weights on violations in p.u. (radians for angles). `weight` serves every kind that has none of its own."""

    form: Literal["linear", "quadratic"] = "linear"
    weight: Positive
    voltage: NonNegative | None = None
    flow: NonNegative | None = None
    active: NonNegative | None = None
    reactive: NonNegative | None = None


class Printed(Section):
    """A result as its paper prints it. `controls` holds what the paper gives, which may be only a part."""

    label: str
    value: Number
    quantity: str = "cost"
    controls: dict[str, Number] = {}
    note: str = ""


class ProblemFile(Section):
    format: Literal[1] = 1
    title: str = ""
    family: str = ""
    description: str = ""
    source: str = ""
    citation: str = ""
    departures: list[str] = []
    objective: str | dict[str, Number] | list[str | dict[str, Number]] = "cost"
    best_known: Number | None = None
    best_known_for: dict[str, Number] = {}
    printed: list[Printed] = []
    penalty: Penalty | None = None


class NetworkFile(ProblemFile):
    """An optimal power flow. `start` overrides the case's operating point, by control name."""

    network: str
    loads: str | None = None
    base_kv: Positive | None = None
    limits: Limits = Limits()
    bus: list[Bus] = []
    generator: list[Generator] = []
    branch: list[Branch] = []
    tap: list[Tap] = []
    shifter: list[Shifter] = []
    compensator: list[Compensator] = []
    outages: Branches = []
    siting: list[Siting] = []
    switches: Branches = []
    start: dict[str, Number] = {}


class Unit(Curves):
    output: Range
    area: Count = 1


class Losses(Section):
    """Kron's formula P'BP + b0'P + b00, in MW, over the units of one area in their order."""

    area: Count = 1
    b: list[list[Number]]
    b0: list[Number] | None = None
    b00: Number = 0.0


class Tie(Section):
    """A line between two areas that carries up to `limit` either way, at `cost` $/MWh."""

    areas: tuple[Count, Count]
    limit: Positive
    cost: NonNegative = 0.0


class DispatchFile(ProblemFile):
    """An economic dispatch. `demand` is one number, or one for each area; `hourly_demand` has one for each hour."""

    demand: Number | Annotated[list[Number], Field(min_length=1)] | None = None
    hourly_demand: Annotated[list[Number], Field(min_length=1, max_length=MOST_HOURS)] | None = None
    unit: Annotated[list[Unit], Field(min_length=1)]
    losses: list[Losses] = []
    tie: list[Tie] = []

    @model_validator(mode="after")
    def _one_demand(self) -> Self:
        if self.demand is None and self.hourly_demand is None:
            raise ValueError("the key 'demand' is missing")
        if self.demand is not None and self.hourly_demand is not None:
            raise ValueError("give only one of demand and hourly_demand")
        return self
