"""Compiled: complex numbers held as pairs of lanes, and their angles."""

import math

from .lanes import Lanes, Pair, double, inlined, magnitude, minus, nearest, root, step, where

# Taylor coefficients, highest power first; in the range used, the first term left out is below 1e-16.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11)))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(11)))
_ARCTANGENT = tuple((-1) ** k / (2 * k + 1) for k in reversed(range(20)))


@inlined
def times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[1] * b[0] + a[0] * b[1]


@inlined
def times_conjugate(a: Pair, b: Pair) -> Pair:
    """a conj(b)."""
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]


@inlined
def scaled(a: Pair, factor: Lanes) -> Pair:
    return a[0] * factor, a[1] * factor


@inlined
def length(a: Pair) -> Lanes:
    return root(a[0] * a[0] + a[1] * a[1])


@step
def cos_sin(angle: Lanes) -> Pair:
    half_turns = nearest(angle * (1 / math.pi))
    rest = angle - half_turns * math.pi
    sign = 1.0 - 2.0 * magnitude(half_turns - 2.0 * nearest(half_turns * 0.5))
    square = rest * rest
    cosine, sine = double(_COSINE[0]), double(_SINE[0])
    for k in range(1, len(_SINE)):
        cosine = cosine * square + _COSINE[k]
        sine = sine * square + _SINE[k]
    return sign * cosine, sign * rest * sine


@inlined
def angle_of(a: Pair, size: Lanes) -> Lanes:
    """The angle of a phasor whose length is `size`. Mirrored to the right and halved twice, it is within π/8 of 0."""
    real = size + magnitude(a[0])
    tangent = a[1] / (real + root(2.0 * size * real))
    square = tangent * tangent
    fourth = square * square
    odd, even = double(_ARCTANGENT[0]), double(_ARCTANGENT[1])
    for k in range(2, len(_ARCTANGENT), 2):
        odd, even = odd * fourth + _ARCTANGENT[k], even * fourth + _ARCTANGENT[k + 1]
    angle = 4.0 * tangent * (odd * square + even)
    return where(a[0] < 0.0, where(a[1] < 0.0, -math.pi, math.pi) + minus(angle), angle)


@inlined
def wrapped(angle: Lanes) -> Lanes:
    """The same angle within half a turn of zero."""
    return angle - nearest(angle * (1 / math.tau)) * math.tau
