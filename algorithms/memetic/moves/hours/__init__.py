"""Moves for a dispatch over many hours, by dynamic programming on the units' declared curves."""

from .planner import Planner

__all__ = ["Planner"]
