"""Tests of `opfproblems.study`."""
