from kelley._arrays import Array
from kelley._core.model import Model
from kelley._core.solve import Settings

def find_interior_point(model: Model, settings: Settings, /) -> Array | None: ...
