from typing import Any

from kelley._arrays import Array

class Assembly:
    cost: Array
    offset: float
    hessian: tuple[Any, ...]
    maximize: bool
    rows: tuple[Any, ...]
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array
    constraints: list[tuple[Any, ...]]
    variable_names: list[str]
    row_names: list[str]
    constraint_names: list[str]
    warnings: list[str]

def read_mps(text: bytes, /) -> Assembly: ...
def read_cbf(text: bytes, /) -> Assembly: ...
def read_lp(text: bytes, /) -> Assembly: ...
