"""What follows from a network's being radial."""

import numpy as np

from opfproblems.arrays import Bools, Ints


def settle_switches(ends: Ints, n: int, closed: Bools, usable: Bools) -> tuple[Bools, Bools]:
    """The switches that every spanning tree of `n` sections must close, and those that one may close.

    The trees are those that take all of `closed` and only of `usable`. If there is none, the results contradict.
    """
    rows = np.zeros((len(ends), n))
    np.add.at(rows, (np.arange(len(ends))[:, None], ends), [1.0, -1.0])
    group = np.arange(n)
    for one, other in ends[closed].tolist():
        if group[one] == group[other]:
            return np.ones_like(closed), np.zeros_like(closed)
        group[group == group[one]] = group[other]
    usable = usable & (closed | (group[ends[:, 0]] != group[ends[:, 1]]))
    for one, other in ends[usable & ~closed].tolist():
        group[group == group[one]] = group[other]
    if (group != group[0]).any():
        return np.ones_like(closed), np.zeros_like(closed)
    # As resistors of 1: a switch on no loop carries all of a current between its ends, another 1 - 1/n at most.
    fed = rows[usable, 1:]
    share = (np.linalg.solve(fed.T @ fed, rows[:, 1:].T) * rows[:, 1:].T).sum(axis=0)
    return closed | (usable & (share > 1 - 0.5 / n)), usable
