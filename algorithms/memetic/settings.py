"""The default solver's settings."""

from typing import Annotated

from pydantic import Field

from ..base import PopulationSettings
from ..settings import Count, Share, Size


class MemeticSettings(PopulationSettings):
    """A population ends after `stall` generations without progress; the run, after `patience` that gained nothing."""

    pop_size: Annotated[Size, Field(ge=4)] = 100  # and the most points of a front
    stall: Count | None = None  # by default, more with more choices to make
    patience: Count = 4
    gap: Share = 5e-6  # discrete controls are good enough this close, in relative terms, to the optimum without steps
