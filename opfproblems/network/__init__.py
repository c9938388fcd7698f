"""The network model, and reading, checking and writing case files."""

from .formats.matpower.writing import write_network
from .formats.reading import read_network
from .model import Network

__all__ = ["Network", "read_network", "write_network"]
