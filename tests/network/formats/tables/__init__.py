"""Tests of networks that are typed as plain tables."""
