"""pymoo's own algorithms under our names."""

from .algorithms import StockDE, StockGA, StockMixedGA, StockNSGA2, StockPSO
from .algorithms import _tournament as _tournament  # the first release's pickles look for it here

__all__ = ["StockDE", "StockGA", "StockMixedGA", "StockNSGA2", "StockPSO"]
