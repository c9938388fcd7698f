"""Tests of `opfproblems.problems`."""
