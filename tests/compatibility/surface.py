"""The public names of the package, with the parameters of those that can be called."""

import importlib
import inspect

import kelley

MODULES = ("kelley", "kelley.methods", "kelley.plot", "kelley.cvxpy")


def parameters_of(thing):
    """A list of [name, kind, repr of the default or None], or None if there is no signature."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in parameters
    ]


def public_objects():
    """By name: what the modules export, and the classes that are only ever returned."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    problem = kelley.Problem([1, 1], constraints=[kelley.Quadratic([[1, 0], [0, 1]], b=1)])
    result = kelley.solve(problem, history=True)
    cone = kelley.Cone([[1, 0]])
    instances = [problem, *problem.constraints, cone, kelley.Batch([[1, 1]]), result, result.stats]
    instances += [result.history[0], kelley.verify(problem, result), kelley.solve_batch([problem])]
    return found | {f"a {type(each).__name__}": each for each in instances}


def describe_surface():
    surface = {}
    for name, thing in public_objects().items():
        # Calling an enumeration is Python's own affair, and differs between its versions.
        surface[name] = None if thing is kelley.Status else parameters_of(thing)
        # What a class inherits from str, Exception or CVXPY is not ours to keep.
        bases = inspect.getmro(thing if inspect.isclass(thing) else type(thing))
        foreign = {
            key for base in bases if not base.__module__.startswith("kelley") for key in dir(base)
        }
        for member in dir(thing):
            if not member.startswith("_") and member not in foreign:
                surface[f"{name}.{member}"] = parameters_of(getattr(thing, member))
    return surface
