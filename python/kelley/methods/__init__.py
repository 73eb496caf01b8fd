"""Drivers that can be configured, and passed to `kelley.solve` as `method`."""

from __future__ import annotations

from importlib import import_module as _import_module
from typing import Any as _Any

from kelley._errors import ProblemError as _ProblemError
from kelley._options import NATIVE_METHODS as _NATIVE_METHODS

_DRIVERS = {
    "kelley": ("_kelley", "Kelley"),
    "baron": ("_baron", "Baron"),
    "level": ("_level", "Level"),
    "integer-cuts": ("_integer_cuts", "IntegerCuts"),
    "dikin": ("_dikin", "Dikin"),
}


def __getattr__(name: str) -> _Any:
    for module, driver in _DRIVERS.values():
        if driver == name:
            return getattr(_import_module(f"kelley.methods.{module}"), name)
    raise AttributeError(name)


def _driver_named(name: str) -> _Any:
    if name not in _DRIVERS:
        raise _ProblemError(
            f"method is {name!r}; expected one of {', '.join([*_NATIVE_METHODS, *_DRIVERS])}"
        )
    return __getattr__(_DRIVERS[name][1])()
