"""The power W that wind or sun makes available, as a distribution in closed form.

Each shortfall takes a scheduled output S in MW, and gives E[max(S - W, 0)] with its first two derivatives: the chance
that W < S, and the density there. The models are those of Biswas et al. (2017).
"""

import math

from opfproblems.compiling import compiled

_NO_TAIL = 50.0  # exp(-50) is below rounding


@compiled
def _weibull_integral(speed: float, scale: float, shape: float) -> float:
    """The integral from 0 to `speed` of the chance of a higher speed: an incomplete gamma function, as a series."""
    x, a = min((speed / scale) ** shape, _NO_TAIL), 1 / shape
    term = total = 1.0
    while term > 1e-17 * total:
        a += 1
        term *= x / a
        total += term
    return scale * x ** (1 / shape) * math.exp(-x) * total


@compiled
def wind_shortfall(
    output: float, rated: float, scale: float, shape: float, cut_in: float, rated_speed: float, cut_out: float
) -> tuple[float, float, float]:
    """Speed is Weibull. W rises linearly from `cut_in` to `rated_speed`, stays at `rated`, and is 0 past `cut_out`."""
    if not output >= 0:
        return 0.0, 0.0, 0.0
    reached, speed_per_mw = min(output, rated), (rated_speed - cut_in) / rated
    speed, storm = cut_in + reached * speed_per_mw, math.exp(-((cut_out / scale) ** shape))
    covered = (_weibull_integral(speed, scale, shape) - _weibull_integral(cut_in, scale, shape)) / speed_per_mw
    shortfall = output + reached * storm - covered
    if output > rated:
        return shortfall, 1.0, 0.0
    x = (speed / scale) ** shape
    density = shape * x / speed * math.exp(-x) * speed_per_mw if speed > 0 else 0.0
    return shortfall, 1 - math.exp(-x) + storm, density


@compiled
def _partial_moment(power: float, upper: float, mu: float, sigma: float) -> float:
    """E[G^power; G < upper] for a lognormal G."""
    z = (math.log(upper) - mu) / sigma - power * sigma
    return math.exp(power * mu + (power * sigma) ** 2 / 2) * math.erfc(-z / math.sqrt(2)) / 2


@compiled
def solar_available(upper: float, rated: float, mu: float, sigma: float, standard: float, knee: float) -> float:
    """E[W; G < upper], where irradiance G is lognormal and W = rated × G / standard × min(G / knee, 1)."""
    bend = min(upper, knee)
    bright = _partial_moment(1.0, upper, mu, sigma) - _partial_moment(1.0, bend, mu, sigma)
    return rated / standard * (_partial_moment(2.0, bend, mu, sigma) / knee + bright)


@compiled
def solar_shortfall(
    output: float, rated: float, mu: float, sigma: float, standard: float, knee: float
) -> tuple[float, float, float]:
    if not output > 0:
        return 0.0, 0.0, 0.0
    gain = rated / standard
    dim = output < gain * knee
    needed = math.sqrt(output * knee / gain) if dim else output / gain
    chance, z = _partial_moment(0.0, needed, mu, sigma), (math.log(needed) - mu) / sigma
    density = math.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * sigma * output * (2 if dim else 1))
    return output * chance - solar_available(needed, rated, mu, sigma, standard, knee), chance, density
