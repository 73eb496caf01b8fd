"""The stubs of `kelley._core` describe the extension.

mypy's stubtest cannot read the signatures of pybind11, which stand only in its docstrings.
"""

import ast
import inspect
import re
from pathlib import Path

import pytest

from kelley import _core

STUBS = Path(_core.__file__).with_name("_core")
SUBMODULES = dict(inspect.getmembers(_core, inspect.ismodule))


def native_parameters(function):
    """Their names, with None for one that can only be passed by position."""
    listed = re.match(r"\w+\((.*)\) -> ", function.__doc__)[1]
    names = re.findall(r"(?:^|, )(\w+): ", listed)
    return [None if re.fullmatch(r"arg\d+", name) else name for name in names if name != "self"]


def stub_parameters(node):
    positional = [None for each in node.args.posonlyargs if each.arg != "self"]
    named = (*node.args.args, *node.args.kwonlyargs)
    return positional + [each.arg for each in named if each.arg != "self"]


def differences(stub, native, path):
    declared = {node.target.id: node for node in stub.body if isinstance(node, ast.AnnAssign)}
    declared |= {node.name: node for node in stub.body if hasattr(node, "name")}
    for name, value in vars(native).items():
        if not (name.startswith("_") or name in declared or inspect.ismodule(value)):
            yield f"{path}.{name} has no stub"
    for name, node in declared.items():
        if not hasattr(native, name):
            if not name.startswith("_"):
                yield f"{path}.{name} is not in the extension"
        elif isinstance(node, ast.ClassDef):
            yield from differences(node, getattr(native, name), f"{path}.{name}")
        elif isinstance(node, ast.AnnAssign) or node.decorator_list:
            if callable(getattr(native, name)):
                yield f"{path}.{name} is a function"
        elif stub_parameters(node) != (real := native_parameters(getattr(native, name))):
            yield f"{path}.{name} takes {real}, not {stub_parameters(node)}"


def test_there_is_a_stub_for_each_submodule():
    assert {path.stem for path in STUBS.glob("*.pyi")} == {"__init__", *SUBMODULES}


@pytest.mark.parametrize("name", ["__init__", *SUBMODULES])
def test_a_stub_has_the_names_and_parameters_of_its_module(name):
    stub = ast.parse((STUBS / f"{name}.pyi").read_bytes())
    assert list(differences(stub, SUBMODULES.get(name, _core), name)) == []
