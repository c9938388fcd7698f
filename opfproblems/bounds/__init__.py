"""Lower bounds and their certificates."""

from typing import TYPE_CHECKING

from opfproblems.lazy import lazy_exports

from .figures import possible

if TYPE_CHECKING:
    from .certificate import Certificate, check
    from .proving import Bound, prove

__all__ = ["Bound", "Certificate", "check", "possible", "prove"]

_MODULES = {"Bound": "proving", "Certificate": "certificate", "check": "certificate", "prove": "proving"}
__getattr__, __dir__ = lazy_exports(__name__, _MODULES)
