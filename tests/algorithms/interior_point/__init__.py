"""Tests of `opfproblems.algorithms.interior_point`."""
