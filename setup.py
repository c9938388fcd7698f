"""Finds the packages. pyproject.toml cannot, since two of the folders install under another name."""

from setuptools import find_packages, setup

found = find_packages(include=["opfproblems*", "algorithms*", "cases*"])
setup(packages=[name if name.startswith("opfproblems") else f"opfproblems.{name}" for name in found])
