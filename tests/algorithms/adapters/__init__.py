"""Tests of `opfproblems.algorithms.adapters`."""
