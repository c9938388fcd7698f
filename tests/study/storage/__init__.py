"""Tests of `opfproblems.study.storage`."""
