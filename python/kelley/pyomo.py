"""Kelley as a Pyomo solver. Importing this module registers it with Pyomo's solver factories."""

try:
    from kelley._frontends.pyomo.solver import Kelley
except ModuleNotFoundError as error:
    if error.name != "pyomo":
        raise
    raise ModuleNotFoundError(
        "kelley.pyomo needs Pyomo: pip install 'kelley[pyomo]'", name="pyomo"
    ) from None
from kelley._frontends.pyomo.factories import register as _register

_register()

__all__ = ["Kelley"]
