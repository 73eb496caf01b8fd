"""SciPy's options, as those of `solve`. As in SciPy, a bad one gives a warning and is ignored."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from kelley._frontends.option_names import search_gap

_DEFAULT_MIP_GAP = 1e-4  # SciPy's


def _is_switch(value: Any) -> bool:
    return isinstance(value, Real | np.bool_) and value in (0, 1)


def _is_amount(value: Any) -> bool:
    return isinstance(value, Real) and float(value) >= 0


def _is_tolerance(value: Any) -> bool:
    return _is_amount(value) and 0 < value < math.inf


def _is_count(value: Any) -> bool:
    return _is_amount(value) and float(value).is_integer()


_CHECKS: dict[str, Callable[[Any], bool]] = {
    "disp": _is_switch,
    "time_limit": _is_amount,
    "maxiter": _is_count,
    "node_limit": _is_count,
    "mip_max_nodes": _is_count,
    "mip_rel_gap": lambda value: _is_amount(value) and value < math.inf,
    "primal_feasibility_tolerance": _is_tolerance,
    "mip_feasibility_tolerance": _is_tolerance,
    "ipm_optimality_tolerance": _is_tolerance,
    "threads": _is_count,
    # These steer choices that kelley makes for itself.
    "presolve": _is_switch,
    "dual_feasibility_tolerance": _is_tolerance,
    "simplex_dual_edge_weight_strategy": lambda value: (
        value in ("dantzig", "devex", "steepest", "steepest-devex")
    ),
}


def sift_options(
    given: Mapping[str, Any] | None,
    unknown_warning: type[Warning] = OptimizeWarning,
    ignored: Collection[str] = (),
) -> dict[str, Any]:
    """Those that are set, known and valid. The warnings point at the caller's caller."""
    stated = {name: value for name, value in (given or {}).items() if name not in ignored}
    if unknown := {name: value for name, value in stated.items() if name not in _CHECKS}:
        message = f"Unrecognized options detected: {unknown}. They are ignored."
        warnings.warn(message, unknown_warning, stacklevel=3)
    valid = {}
    for name, value in stated.items():
        if name in unknown or value is None:
            continue
        if _CHECKS[name](value):
            valid[name] = value
        else:
            message = f"The option {name} cannot be {value!r}, so its default is used."
            warnings.warn(message, OptimizeWarning, stacklevel=3)
    return valid


def solve_options(valid: Mapping[str, Any], is_discrete: bool) -> dict[str, Any]:
    gap: float | None
    if is_discrete:
        limit = valid.get("node_limit", valid.get("mip_max_nodes"))
        gap = search_gap(valid.get("mip_rel_gap", _DEFAULT_MIP_GAP))
        feasibility = valid.get("mip_feasibility_tolerance")
    else:
        limit, gap = valid.get("maxiter"), valid.get("ipm_optimality_tolerance")
        feasibility = valid.get("primal_feasibility_tolerance")
    options = {
        "gap": gap,
        "feasibility": feasibility,
        "time_limit": valid.get("time_limit"),
        "iteration_limit": None if limit is None else int(limit),
        "threads": int(valid.get("threads", 0)) or None,
        "verbose": bool(valid.get("disp")),
    }
    return {name: value for name, value in options.items() if value is not None}
