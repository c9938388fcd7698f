"""Tests of `opfproblems.definition`."""
