"""Problems without a network."""

from opfproblems.lazy import lazy_exports

# The first release's pickles look for the class here.
__getattr__, __dir__ = lazy_exports(__name__, {"DispatchProblem": "problem"})
