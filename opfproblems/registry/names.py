"""The built-in algorithms, as text, so that listing them imports none."""

ALGORITHMS = {
    "memetic": "opfproblems.algorithms.memetic:Memetic",
    "interior-point": "opfproblems.algorithms.interior_point:InteriorPoint",
    "rga": "opfproblems.algorithms.rga:RGA",
    "de": "opfproblems.algorithms.de:DE",
    "rga-de": "opfproblems.algorithms.rgade:RGADE",
    "ep": "opfproblems.algorithms.ep:EP",
    "pso": "opfproblems.algorithms.pso:PSO",
    "nullspace-ga": "opfproblems.algorithms.nullspace_ga:NullspaceGA",
    "decomposed-ga": "opfproblems.algorithms.decomposed_ga:DecomposedGA",
    "pymoo-ga": "opfproblems.algorithms.stock:StockGA",
    "pymoo-de": "opfproblems.algorithms.stock:StockDE",
    "pymoo-pso": "opfproblems.algorithms.stock:StockPSO",
    "pymoo-cmaes": "opfproblems.algorithms.stock.cmaes:StockCMAES",
    "pymoo-mixed-ga": "opfproblems.algorithms.stock:StockMixedGA",
    "pymoo-nsga2": "opfproblems.algorithms.stock:StockNSGA2",
}

# Stored studies and checkpoints name these modules as the first release had them.
MOVED_MODULES = {
    "opfproblems.algorithms.stock_cmaes": "opfproblems.algorithms.stock.cmaes",
    "opfproblems.algorithms.members": "opfproblems.algorithms.base.members",
    "opfproblems.algorithms.linearisation": "opfproblems.algorithms.nullspace_ga.linearisation",
    "opfproblems.algorithms.memetic.breeding": "opfproblems.algorithms.memetic.explorers.breeding",
}


def list_algorithms() -> list[str]:
    """The names that `get_algorithm` knows."""
    return list(ALGORITHMS)
