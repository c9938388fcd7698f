"""The papers' algorithms and our own, as pymoo algorithms."""

from typing import TYPE_CHECKING

from opfproblems.lazy import lazy_exports

if TYPE_CHECKING:
    from .de import DE
    from .decomposed_ga import DecomposedGA
    from .ep import EP
    from .interior_point import InteriorPoint
    from .memetic import Memetic
    from .nullspace_ga.algorithm import NullspaceGA
    from .pso import PSO
    from .rga import RGA
    from .rgade import RGADE

__all__ = ["DE", "EP", "PSO", "RGA", "RGADE", "DecomposedGA", "InteriorPoint", "Memetic", "NullspaceGA"]

# Names load on first use, so that a general algorithm does not pay for the load flow's compiler.
_MODULES = {
    "DE": "de",
    "EP": "ep",
    "PSO": "pso",
    "RGA": "rga",
    "RGADE": "rgade",
    "DecomposedGA": "decomposed_ga",
    "InteriorPoint": "interior_point",
    "Memetic": "memetic",
    "NullspaceGA": "nullspace_ga",
}
__getattr__, __dir__ = lazy_exports(__name__, _MODULES)
