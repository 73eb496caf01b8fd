"""Drivers that can be configured, and passed to `kelley.solve` as `method`."""

import importlib as _importlib
import typing as _typing

__all__ = ["Baron", "Dikin", "IntegerCuts", "Kelley", "Level"]

# The class of each method. It is loaded on first use, to keep `import kelley` quick.
_DRIVERS = {
    "kelley": "Kelley",
    "baron": "Baron",
    "level": "Level",
    "integer-cuts": "IntegerCuts",
    "dikin": "Dikin",
}

if _typing.TYPE_CHECKING:
    from kelley.methods._baron import Baron
    from kelley.methods._dikin import Dikin
    from kelley.methods._integer_cuts import IntegerCuts
    from kelley.methods._kelley import Kelley
    from kelley.methods._level import Level
else:

    def __getattr__(name: str) -> type:
        for method, driver in _DRIVERS.items():
            if driver == name:
                module = _importlib.import_module(f"{__name__}._{method.replace('-', '_')}")
                return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
