"""Tests of `opfproblems.solutions`."""
