"""What a bound says of a figure. Nothing heavy is imported here, since `list` uses it."""

import math
from decimal import ROUND_FLOOR, Context, Decimal, InvalidOperation

from opfproblems.errors import InputError

OPTIMAL = 0.01  # %; a feasible value with a smaller gap is called optimal


def gap_percent(value: float, bound: float) -> float:
    """The most by which a feasible value can lie above the optimum, in % of the value."""
    return 100 * (value - bound) / (abs(value) or abs(bound) or 1.0)


def rounded_down(bound: float) -> float:
    """To nine digits, and still a bound."""
    return float(Context(prec=9, rounding=ROUND_FLOOR).create_decimal(bound))


def unrounded(printed: str | float) -> tuple[float, float]:
    """The least and the most that a printed figure may stand for: "799.10" is 799.095 to 799.105.

    Give the text where there is one. A number has lost its trailing zeros, and so stands for a wider range.
    """
    text = printed.strip() if isinstance(printed, str) else repr(float(printed)).removesuffix(".0")
    try:
        figure = Decimal(text)
    except InvalidOperation:
        figure = Decimal("nan")
    exponent = figure.as_tuple().exponent
    if isinstance(exponent, str) or abs(exponent) > 300 or not math.isfinite(figure):
        raise InputError(f"a printed figure is a finite number such as 799.1, not {text!r:.40}")
    half = Decimal(5).scaleb(exponent - 1)
    return float(figure - half), float(figure + half)


def possible(printed: str | float, bound: float) -> bool:
    """Whether a lower bound leaves room for a feasible point whose objective rounds to this figure."""
    return unrounded(printed)[1] >= bound
