"""Linear stand-ins for the non-linear parts of a model. Each says on which side it errs, and by how much at most.

The `add_*` functions add named, documented components to a Pyomo model, for every index of the sets given.
An argument that varies with the index is an indexed component, an array, a dict or a function of the index.
`lift` does the like for a conic model. Pyomo and cvxpy are imported only by the calls that need them.
"""

from mecopt.linearize.accuracy import Side
from mecopt.linearize.breakpoints import geometric
from mecopt.linearize.curves import Curve, concave, convex, exp, log, log1p, power, reciprocal, sqrt, square
from mecopt.linearize.discretised import Discretised, Staircase, add_discretised, staircase
from mecopt.linearize.lifts import lift, lift_each
from mecopt.linearize.maximum import add_exact_max, add_max, switched
from mecopt.linearize.piecewise import Piecewise, chords, fit, tangents
from mecopt.linearize.piecewise_rows import add_exact_piecewise, add_piecewise
from mecopt.linearize.products import Product, add_product, add_transport, mccormick

__all__ = [
    "Curve",
    "Discretised",
    "Piecewise",
    "Product",
    "Side",
    "Staircase",
    "add_discretised",
    "add_exact_max",
    "add_exact_piecewise",
    "add_max",
    "add_piecewise",
    "add_product",
    "add_transport",
    "chords",
    "concave",
    "convex",
    "exp",
    "fit",
    "geometric",
    "lift",
    "lift_each",
    "log",
    "log1p",
    "mccormick",
    "power",
    "reciprocal",
    "sqrt",
    "square",
    "staircase",
    "switched",
    "tangents",
]
