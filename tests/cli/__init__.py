"""Tests of `opfproblems.cli`."""
