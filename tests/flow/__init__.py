"""Tests of `opfproblems.flow`."""
