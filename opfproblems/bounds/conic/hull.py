"""The convex hull of a cost as lines, from points along it. It guides the solver, and has no part in the check."""

import numpy as np

from opfproblems.arrays import Floats

_SAMPLES = 200


def hull_lines(low: Floats, high: Floats, a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats]:
    """Intercepts and slopes for the parabolas of one variable, less their least value."""
    need = np.sqrt(c.clip(0)) * (high - low)
    counts = 2 + (_SAMPLES * need / max(need.sum(), 1e-300)).astype(int)
    cell = np.repeat(np.arange(len(low)), counts)
    share = (np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]) / (counts - 1)[cell]
    z = low[cell] + share * (high - low)[cell]
    corners: list[tuple[float, float]] = []
    least_step = 1e-9 * (z[-1] - z[0])
    for x, y in zip(z.tolist(), (a[cell] + (b[cell] + c[cell] * z) * z).tolist(), strict=True):
        if corners and x - corners[-1][0] <= least_step:
            y = min(y, corners.pop()[1])
        while len(corners) > 1:
            (x0, y0), (x1, y1) = corners[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            corners.pop()
        corners.append((x, y))
    points, values = np.array(corners).T
    slopes = np.diff(values) / np.diff(points) if len(points) > 1 else np.zeros(1)
    return (values - values.min())[: len(slopes)] - slopes * points[: len(slopes)], slopes
