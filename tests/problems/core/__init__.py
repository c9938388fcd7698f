"""Tests of `opfproblems.problems.core`."""
