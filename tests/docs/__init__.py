"""Tests that hold the manual against the code."""
