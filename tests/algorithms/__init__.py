"""Tests of `opfproblems.algorithms`."""
