"""Random numbers that a test writes down in advance, and a generation played with them."""

import numpy as np
import pytest


class Dice:
    """Stands in for a NumPy generator. Each call takes the next throw, broadcast to the shape that is asked for."""

    def __init__(self, *throws):
        self.throws, self.bouts = list(throws), []

    def random(self, size):
        return np.broadcast_to(self.throws.pop(0), size).copy()

    standard_normal = random

    def uniform(self, low, high, size):
        return low + self.random(size) * (high - low)

    def integers(self, high, size):
        return self.random(size)

    def permutation(self, items):
        return (np.arange(items) if np.isscalar(items) else items)[self.throws.pop(0)]

    def binomial(self, rivals, chances):
        self.bouts.append((rivals, chances.tolist()))
        return np.array(self.throws.pop(0))


def begun(algorithm, problem, generations, *throws):
    """The algorithm after its first population, which its `sampling` gives in full."""
    algorithm.setup(problem, termination=("n_gen", generations))
    algorithm.random_state = Dice(0.0, *throws)
    algorithm.next()
    return algorithm


def play(algorithm, *throws):
    """The candidates of one generation, which must use up these throws."""
    algorithm.random_state = Dice(*throws)
    algorithm.next()
    assert not algorithm.random_state.throws
    return algorithm.off.get("X")


def only(shape, entries, others=0.99):
    """A throw with these entries, by position."""
    throw = np.full(shape, others)
    for position, value in entries.items():
        throw[position] = value
    return throw


def near(rows):
    return pytest.approx(np.array(rows, float), abs=1e-7)
