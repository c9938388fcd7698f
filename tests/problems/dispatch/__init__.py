"""Tests of `opfproblems.problems.dispatch`."""
