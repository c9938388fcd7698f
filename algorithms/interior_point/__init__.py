"""A sparse interior-point method whose variables are the controls and the whole state, so it needs no load flow."""

from .algorithm import InteriorPoint
from .model.scope import refusal
from .step import Answer, Step

__all__ = ["Answer", "InteriorPoint", "Step", "refusal"]
