from kelley._arrays import Array

class ConvexFunction: ...

class ProblemData:
    def __init__(
        self,
        members: int,
        cost: Array,
        curved_objective: object,
        offset: Array,
        maximize: bool,
        rows: object,
        row_lower: Array,
        row_upper: Array,
        lower: Array,
        upper: Array,
        integer: Array | None,
        constraints: list[object],
        names: list[tuple[str, ...]],
        /,
    ) -> None: ...

class ModelLoader:
    def __init__(self, data: ProblemData, /) -> None: ...
    def load(self, member: int, /) -> Model: ...

class Model:
    cost: Array
    offset: float
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    def allowed_gap(self, objective: float, gap: float, /) -> float: ...

class Evaluation:
    objective: float
    violation: float
    def evaluate(self, model: Model, x: Array, /) -> None: ...
    def constraint_value(self, index: int, /) -> float: ...
    def is_feasible(self, feasibility: float, /) -> bool: ...
