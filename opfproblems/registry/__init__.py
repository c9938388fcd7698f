"""Algorithms by name: the papers', our own, stock pymoo's, other libraries', and a user's."""

from .building import as_algorithm, get_algorithm, is_adapter
from .entries import Entry, read_entry
from .names import ALGORITHMS, MOVED_MODULES, list_algorithms
from .users_code import beside_users_files

__all__ = [
    "ALGORITHMS",
    "MOVED_MODULES",
    "Entry",
    "as_algorithm",
    "beside_users_files",
    "get_algorithm",
    "is_adapter",
    "list_algorithms",
    "read_entry",
]
