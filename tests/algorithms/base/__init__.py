"""Tests of `opfproblems.algorithms.base`."""
