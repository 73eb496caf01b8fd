from typing import Any

from kelley._arrays import Array
from kelley._core.model import ConvexFunction

MOST_FILE_BYTES: int
MOST_GZIP_RATIO: int
GZIP_STRETCH: int
GZIP_ALLOWANCE: int
INFINITE_BOUND: float

class Origin:
    row: int
    sign: float
    is_squared: bool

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
    indicators: list[tuple[int, int, list[int], list[float], float, float]]
    sets: list[tuple[list[int], int, list[float]]]
    warnings: list[str]
    curved_objective: tuple[Any, ...] | None
    row_origins: list[int]
    constraint_origins: list[Origin]
    file_rows: int
    start: Array
    def meet_definitions(self, x: Array, /) -> Array: ...
    def take_names(self) -> tuple[list[str], list[str], list[str]]: ...

class FileModel:
    def set_variables(
        self, lower: Array, upper: Array, kinds: object, names: list[str], /
    ) -> None: ...
    def set_objective(self, cost: Array, offset: float, maximize: bool, /) -> None: ...
    def set_rows(
        self, rows: tuple[Any, ...], lower: Array, upper: Array, names: list[str], /
    ) -> None: ...
    def set_products(
        self, rows: object, first: object, second: object, weights: Array, /
    ) -> None: ...
    def set_formulas(
        self,
        operations: object,
        constants: Array,
        arguments: tuple[Any, ...],
        of_rows: dict[int, int],
        of_objective: int,
        /,
    ) -> None: ...
    def add_set(self, name: str, width: int, members: list[tuple[int, float]], /) -> None: ...
    def assemble(self) -> Assembly: ...

def read_mps(text: bytes, /) -> Assembly: ...
def read_cbf(text: bytes, /) -> Assembly: ...
def read_sdpa(text: bytes, /) -> Assembly: ...
def read_lp(text: bytes, /) -> Assembly: ...
def read_nl(content: bytes, variable_names: list[str], row_names: list[str], /) -> Assembly: ...
def read_nl_header(content: bytes, /) -> tuple[list[str], int, int, int]: ...
def make_expression(support: list[int], nodes: object, assumption: object, /) -> ConvexFunction: ...
