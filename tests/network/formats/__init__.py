"""Tests of `opfproblems.network.formats`."""
