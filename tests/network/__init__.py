"""Tests of `opfproblems.network`."""
