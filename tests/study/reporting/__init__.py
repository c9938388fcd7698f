"""Tests of `opfproblems.study.reporting`."""
