"""The folders of the C++ library form layers, and its installed headers stay where they are."""

import graphlib
import re

from tests.support.paths import ROOT

LIBRARY = ROOT / "cpp" / "kelley"
LAYERS = [
    *("base", "linalg", "model", "check", "io", "simplex", "lp", "unlift", "qp", "barrier"),
    *("lanes", "cutting", "newton", "mip", "search", "derivative"),
]
RELEASED_HEADERS = {
    "kelley.hpp",
    *(f"linalg/{name}.hpp" for name in ("dense", "matrix", "sparse_matrix")),
    *(f"search/{name}.hpp" for name in ("batch", "solver")),
    *(
        f"model/{name}.hpp"
        for name in (
            *("cone", "convex_function", "errors", "model", "model_loader", "monitor"),
            *("problem_data", "quadratic", "quadratic_form", "settings", "solution"),
        )
    ),
}
INCLUDES = {
    path.relative_to(LIBRARY).as_posix(): re.findall(r'#include "kelley/(.+)"', path.read_text())
    for path in LIBRARY.rglob("*.[ch]pp")
}


def layer(name):
    return LAYERS.index(name.split("/")[0]) if "/" in name else len(LAYERS)


def test_a_folder_includes_only_those_before_it():
    upward = [(a, b) for a, included in INCLUDES.items() for b in included if layer(b) > layer(a)]
    assert not upward


def test_no_header_includes_itself_through_others():
    assert set(graphlib.TopologicalSorter(INCLUDES).static_order()) == set(INCLUDES)


def test_the_manual_lists_the_layers_in_order():
    page = (ROOT / "docs" / "internals" / "architecture.md").read_text()
    assert re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE)[: len(LAYERS)] == LAYERS


def test_the_released_headers_are_still_installed():
    """The build installs kelley.hpp, and whatever that includes in turn."""
    installed, pending = set(), ["kelley.hpp"]
    while pending:
        installed.add(header := pending.pop())
        pending += set(INCLUDES[header]) - installed
    assert installed >= RELEASED_HEADERS


def test_the_library_never_includes_python():
    assert not [
        name
        for name in INCLUDES
        if re.search(r"#include <(pybind11|Python)", (LIBRARY / name).read_text())
    ]
