"""Compiled: flows in branches, and their first and second derivatives.

A branch's variables are (θ, θ', v, v') at its two ends. Each of its flows is a sum of v², v'², v v' cos(θ - θ') and
v v' sin(θ - θ') with four constant coefficients.
"""

import math

from opfproblems.arrays import Floats
from opfproblems.compiling import compiled
from opfproblems.flow.schedule import Indices


@compiled
def flows(x: Floats, columns: Indices, coefficients: Floats, trig: Floats, values: Floats, slopes: Floats) -> None:
    """Fill `values` (branches, flows), `slopes` (branches, flows, 4), and each branch's cosine and sine."""
    for k in range(len(columns)):
        angle, v, w = x[columns[k, 0]] - x[columns[k, 1]], x[columns[k, 2]], x[columns[k, 3]]
        cosine, sine = math.cos(angle), math.sin(angle)
        trig[k, 0], trig[k, 1] = cosine, sine
        for r in range(coefficients.shape[1]):
            near, far = coefficients[k, r, 0] * v, coefficients[k, r, 1] * w
            along = coefficients[k, r, 2] * cosine + coefficients[k, r, 3] * sine
            across = (coefficients[k, r, 3] * cosine - coefficients[k, r, 2] * sine) * v * w
            values[k, r] = near * v + far * w + along * v * w
            slopes[k, r, 0], slopes[k, r, 1] = across, -across
            slopes[k, r, 2], slopes[k, r, 3] = 2 * near + along * w, 2 * far + along * v


@compiled
def curvature(x: Floats, columns: Indices, coefficients: Floats, trig: Floats, weights: Floats, out: Floats) -> None:
    """Fill `out` (branches, 4, 4) with the Hessian of the sum of each branch's flows under these weights."""
    for k in range(len(columns)):
        v, w, cosine, sine = x[columns[k, 2]], x[columns[k, 3]], trig[k, 0], trig[k, 1]
        near = far = along = across = 0.0
        for r in range(coefficients.shape[1]):
            near += weights[k, r] * coefficients[k, r, 0]
            far += weights[k, r] * coefficients[k, r, 1]
            along += weights[k, r] * (coefficients[k, r, 2] * cosine + coefficients[k, r, 3] * sine)
            across += weights[k, r] * (coefficients[k, r, 3] * cosine - coefficients[k, r, 2] * sine)
        out[k, 0, 0] = out[k, 1, 1] = -along * v * w
        out[k, 0, 1] = out[k, 1, 0] = along * v * w
        out[k, 0, 2] = out[k, 2, 0] = across * w
        out[k, 0, 3] = out[k, 3, 0] = across * v
        out[k, 1, 2] = out[k, 2, 1] = -across * w
        out[k, 1, 3] = out[k, 3, 1] = -across * v
        out[k, 2, 2], out[k, 3, 3] = 2 * near, 2 * far
        out[k, 2, 3] = out[k, 3, 2] = along


@compiled
def add_squares(slopes: Floats, weights: Floats, out: Floats) -> None:
    """Add the outer product of each flow's slopes with themselves, under its branch's weight."""
    for k in range(len(slopes)):
        for r in range(slopes.shape[1]):
            for a in range(4):
                scaled = weights[k] * slopes[k, r, a]
                for b in range(4):
                    out[k, a, b] += scaled * slopes[k, r, b]
