"""The cones in NumPy, for `verify`: many at once, and independent of the native formulas."""

from kelley._cone_formulas.nonsymmetric import NonsymmetricFormulas
from kelley._cone_formulas.second_order import SecondOrderFormulas
from kelley._cone_formulas.stack import Formulas, StackedRows

__all__ = ["Formulas", "NonsymmetricFormulas", "SecondOrderFormulas", "StackedRows"]
