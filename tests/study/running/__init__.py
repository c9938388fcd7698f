"""Tests of `opfproblems.study.running`."""
