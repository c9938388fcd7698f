"""Optimisers that call an objective themselves, as pymoo algorithms: a plain function, mealpy's and SciPy's."""
