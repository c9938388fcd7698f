"""The base class of all problems, and the jobs that it hands on."""

from .power import PowerProblem

__all__ = ["PowerProblem"]
