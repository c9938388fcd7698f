"""pymoo's own algorithms under our names."""

from .algorithms import StockDE, StockGA, StockMixedGA, StockNSGA2, StockPSO

__all__ = ["StockDE", "StockGA", "StockMixedGA", "StockNSGA2", "StockPSO"]
