"""Tests of `opfproblems.algorithms.memetic`."""
