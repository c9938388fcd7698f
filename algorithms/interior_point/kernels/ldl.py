"""Compiled: LDLᵀ of a sparse symmetric matrix of 4×4 blocks, with pivoting inside each diagonal block.

`blocks` holds the lower triangle by columns, fill included. Column j is `start[j]` to `start[j + 1]`, its diagonal
block comes first, and `row` gives each block's row in rising order.
"""

from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.compiling import compiled
from opfproblems.flow.kernel.lanes import inlined
from opfproblems.flow.schedule import Indices

SIZE = 4
Four = tuple[float, float, float, float]
_GROWTH = 0.64  # Bunch and Parlett's threshold between a single pivot and a pair


@compiled
def locate(start: Indices, row: Indices, first: Indices, second: Indices, out: Indices) -> None:
    """Where each entry (first, second) of the lower triangle lies in the flat blocks."""
    for k in range(len(out)):
        i, j = np.int64(first[k]), np.int64(second[k])
        low, high = np.int64(start[j // SIZE]), np.int64(start[j // SIZE + 1])
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if row[middle] <= i // SIZE else (low, middle)
        out[k] = (low * SIZE + i % SIZE) * SIZE + j % SIZE


@compiled
def accumulate(out: Floats, target: Indices, values: Floats, factors: Floats, source: Indices) -> None:
    """out[target] += values × factors[source], also where targets repeat."""
    for k in range(len(target)):
        out[target[k]] += values[k] * factors[source[k]]


@inlined
def _diagonalise(a: Floats, mixing: Floats) -> int:
    """Find the M for which M A Mᵀ has only pivots of size 1 or 2, and leave the inverse of that in `a`.

    It reads A's lower triangle, and gives its negative eigenvalues, or -1 if it is singular. A's own inverse would be
    simpler, but near the optimum it squares the error that a binding limit's huge weight brings.
    """
    for i in range(SIZE):
        for j in range(i):
            a[j, i], mixing[i, j], mixing[j, i] = a[i, j], 0.0, 0.0
        mixing[i, i] = 1.0
    pending, negative = 2**SIZE - 1, 0
    while pending:
        single, pair, p, q, r = 0.0, 0.0, 0, 0, 0
        for i in range(SIZE):
            if pending >> i & 1:
                if abs(a[i, i]) > single:
                    single, r = abs(a[i, i]), i
                for j in range(i):
                    if pending >> j & 1 and abs(a[i, j]) > pair:
                        pair, p, q = abs(a[i, j]), i, j
        if not 0 < single + pair < np.inf:
            return -1
        if single >= _GROWTH * pair:
            p = q = r
            pp, pq, qq = 1 / a[p, p], 0.0, 0.0
            negative += pp < 0
        else:
            scale = 1 / (a[p, p] * a[q, q] - a[p, q] * a[p, q])
            pp, pq, qq = a[q, q] * scale, -a[p, q] * scale, a[p, p] * scale
            negative += 1
        pending &= ~(1 << p | 1 << q)
        for i in range(SIZE):
            if pending >> i & 1:
                by_p, by_q = pp * a[i, p] + pq * a[i, q], pq * a[i, p] + qq * a[i, q]
                for j in range(SIZE):
                    a[i, j] -= by_p * a[p, j] + by_q * a[q, j]
                    mixing[i, j] -= by_p * mixing[p, j] + by_q * mixing[q, j]
        for i in range(SIZE):
            a[i, p] = a[p, i] = a[i, q] = a[q, i] = 0.0
        a[q, q], a[p, q], a[q, p] = qq, pq, pq
        a[p, p] = pp
    return negative


@compiled
def factorise(start: Indices, row: Indices, blocks: Floats, mixings: Floats) -> int:
    """Replace the blocks by L and the inverse of D. Gives the negative eigenvalues, or -1 at a singular pivot."""
    one, negative = np.uint64(1), 0
    for column in range(len(start) - 1):
        pivot, end = np.uint64(start[column]), np.uint64(start[column + 1])
        count = _diagonalise(blocks[pivot], mixings[column])
        if count < 0:
            return -1
        negative += count
        for j in range(pivot + one, end):
            for a in range(SIZE):
                _put(blocks, j, a, _times(mixings, column, _get(blocks, j, a)))
        for j in range(pivot + one, end):
            l0, l1 = _times(blocks, pivot, _get(blocks, j, 0)), _times(blocks, pivot, _get(blocks, j, 1))
            l2, l3 = _times(blocks, pivot, _get(blocks, j, 2)), _times(blocks, pivot, _get(blocks, j, 3))
            target = np.uint64(start[row[j]])
            for i in range(j, end):
                while row[target] != row[i]:
                    target += one
                for a in range(SIZE):
                    b = _get(blocks, i, a)
                    change = _dot(b, l0), _dot(b, l1), _dot(b, l2), _dot(b, l3)
                    _put(blocks, target, a, _less(_get(blocks, target, a), change))
            for a, line in enumerate((l0, l1, l2, l3)):
                _put(blocks, j, a, line)
    return negative


@compiled
def substitute(start: Indices, row: Indices, factors: Floats, mixings: Floats, x: Floats) -> None:
    """Replace the right-hand side `x`, shape (1, columns, 4), by the solution."""
    for column in range(len(start) - 1):
        mixed = _times(mixings, column, _get(x, 0, column))
        _put(x, 0, column, _times(factors, start[column], mixed))
        for k in range(np.uint64(start[column] + 1), np.uint64(start[column + 1])):
            _put(x, 0, row[k], _less(_get(x, 0, row[k]), _times(factors, k, mixed)))
    for column in range(len(start) - 2, -1, -1):
        mixed = _get(x, 0, column)
        for k in range(np.uint64(start[column] + 1), np.uint64(start[column + 1])):
            mixed = _less(mixed, _transposed_times(factors, k, _get(x, 0, row[k])))
        _put(x, 0, column, _transposed_times(mixings, column, mixed))


# A row of a block travels as a tuple, which stays in registers.


@inlined
def _get(blocks: Floats, k: Any, a: Any) -> Four:
    return blocks[k, a, 0], blocks[k, a, 1], blocks[k, a, 2], blocks[k, a, 3]


@inlined
def _put(blocks: Floats, k: Any, a: Any, values: Four) -> None:
    blocks[k, a, 0], blocks[k, a, 1], blocks[k, a, 2], blocks[k, a, 3] = values


@inlined
def _dot(u: Four, v: Four) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2] + u[3] * v[3]


@inlined
def _less(u: Four, v: Four) -> Four:
    return u[0] - v[0], u[1] - v[1], u[2] - v[2], u[3] - v[3]


@inlined
def _times(blocks: Floats, k: Any, v: Four) -> Four:
    r0, r1, r2, r3 = _get(blocks, k, 0), _get(blocks, k, 1), _get(blocks, k, 2), _get(blocks, k, 3)
    return _dot(r0, v), _dot(r1, v), _dot(r2, v), _dot(r3, v)


@inlined
def _transposed_times(blocks: Floats, k: Any, v: Four) -> Four:
    r0, r1, r2, r3 = _get(blocks, k, 0), _get(blocks, k, 1), _get(blocks, k, 2), _get(blocks, k, 3)
    return (
        _dot((r0[0], r1[0], r2[0], r3[0]), v),
        _dot((r0[1], r1[1], r2[1], r3[1]), v),
        _dot((r0[2], r1[2], r2[2], r3[2]), v),
        _dot((r0[3], r1[3], r2[3], r3[3]), v),
    )
