"""Tests of `opfproblems.problems.opf`."""
