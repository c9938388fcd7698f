"""Linear rows that hold for products of voltages. A range is an array of two rows, the least and the most."""

import numpy as np

from opfproblems.arrays import Floats, Ints

from .circuit import Circuit
from .linear import Linear, Program


def parallel_links(program: Program, circuit: Circuit) -> None:
    """Links between the same two nodes see the same product of their voltages."""
    start, end = circuit.start, circuit.end
    pairs = np.minimum(start, end) * len(circuit.w) + np.maximum(start, end)
    _, first, pair_of = np.unique(pairs, return_index=True, return_inverse=True)
    later = np.flatnonzero(first[pair_of] != np.arange(len(pairs)))
    earlier, seen = first[pair_of[later]], circuit.ratio * circuit.across
    scale, way = 1 / np.abs(circuit.impedance[later]), np.where(start[later] == start[earlier], 1.0, -1.0)
    program.require(scale * (seen[later].real - seen[earlier].real), 0.0, 0.0)
    program.require(scale * (seen[later].imag - way * seen[earlier].imag), 0.0, 0.0)


def product(program: Program, result: Linear, x: Linear, x_range: Floats, y: Linear, y_range: Floats) -> None:
    """McCormick's envelope of result = x y."""
    for i, j in np.ndindex(2, 2):
        sign = 1.0 if i == j else -1.0
        program.require(sign * (result - x_range[i] * y - y_range[j] * x), -sign * x_range[i] * y_range[j])


def _wedge(program: Program, across: Linear, angles: Floats) -> tuple[Linear, Floats, Floats]:
    """Keep a product's angle in a range. Gives its part along the range's middle, the least share of its magnitude
    that this is, and a margin that voids a row where the range is too wide to be convex."""
    low, high = angles
    void = np.where(high - low <= np.pi, 0.0, np.inf)
    program.require((np.exp(-1j * low) * across).imag, -void, np.where(low == high, 0.0, np.inf))
    program.require((np.exp(-1j * high) * across).imag, upper=np.where(low == high, np.inf, void))
    return (np.exp(-0.5j * (low + high)) * across).real, np.cos((high - low) / 2), void


def angle(program: Program, across: Linear, angles: Floats, *ends: tuple[Linear, Floats]) -> None:
    """A limit on an angle, and the two cuts that join it to the ranges of the voltages at the `ends`.

    They are the lifted nonlinear cuts of PowerModels' cone relaxation. Each end is V² and the range of V.
    """
    along, share, void = _wedge(program, across, angles)
    (w_f, f), (w_t, t) = ends
    for side, sign in ((1, 1.0), (0, -1.0)):
        squares = t[side] * t.sum(axis=0) * w_f + f[side] * f.sum(axis=0) * w_t
        least = sign * share * f[side] * t[side] * (f[0] * t[0] - f[1] * t[1])
        program.require(f.sum(axis=0) * t.sum(axis=0) * along - share * squares, least - void)


def turn(program: Program, across: Linear, outer: Linear, inner: Linear, ratios: Floats, shifts: Floats) -> Ints:
    """An ideal transformer scales a voltage by some s from a to b. Gives the rows that say (s - a)(b - s) ≥ 0."""
    b, a = 1 / ratios
    along, share, void = _wedge(program, across, shifts)
    implied = np.where(shifts[0] < shifts[1], 0.0, np.inf)
    program.require(inner - a * a * outer, lower=-implied)
    program.require(inner - b * b * outer, upper=implied)
    return program.require((a + b) * along - share * (inner + a * b * outer), -void)
