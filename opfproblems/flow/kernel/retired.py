"""Stand-ins for the machinery that the first release pickled with each problem, which is built anew today."""

from typing import Any, Self


class Retired:
    """Keeps the state of an object whose class is gone."""

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __getattr__(self, name: str) -> None:
        """A bound method pickles as a call of `getattr`."""
        if name.startswith("__"):
            raise AttributeError(name)


class RetiredTuple(tuple[Any, ...]):
    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls, fields)
