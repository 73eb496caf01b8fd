from collections.abc import Callable

from kelley._arrays import Array
from kelley._core.model import Model
from kelley._result import Result

class LostPointError(AssertionError): ...

def follow_during(model: Model, x: Array, solve: Callable[[], Result], /) -> Result: ...
