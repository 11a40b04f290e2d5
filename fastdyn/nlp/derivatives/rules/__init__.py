"""NumPy's and SciPy's functions in terms of a graph's operations. They enter the tables on import."""

from fastdyn.nlp.derivatives.rules import (
    elementary,
    linear_algebra,
    products,
    special,
    splines,
    statistics,
    tables,
)

__all__ = ["elementary", "linear_algebra", "products", "special", "splines", "statistics", "tables"]
