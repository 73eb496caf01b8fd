"""Every call that an earlier release accepted is still accepted, and means the same."""

import json

import pytest

from tests.compatibility.surface import describe_surface
from tests.support.paths import STORED

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def breaks(old, new):
    """The parameters that were removed, reordered or changed, and new ones without a default."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        new_place, new_kind, new_default = by_name.pop(name, (None, None, None))
        is_moved = kind in POSITIONAL and new_place != place
        is_narrowed = new_kind not in (kind, "POSITIONAL_OR_KEYWORD")
        if is_moved or is_narrowed or default not in (None, new_default):
            yield name
    for name, (_, kind, default) in by_name.items():
        if default is None and not kind.startswith("VAR_"):
            yield name


@pytest.mark.parametrize("path", sorted(STORED.glob("*.names.json")), ids=lambda path: path.stem)
def test_the_names_of_a_release_remain(path):
    pytest.importorskip("cvxpy")
    pytest.importorskip("matplotlib")
    stored, now = json.loads(path.read_text()), describe_surface()
    assert not stored.keys() - now.keys()
    for name, parameters in stored.items():
        if parameters is not None:
            assert not list(breaks(parameters, now[name])), name


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ([("a", None), ("b", "1"), ("c", "2")], []),
        ([("a", "0"), ("b", "1")], []),
        ([("a", None)], ["b"]),
        ([("a", None), ("b", "2")], ["b"]),
        ([("a", None), ("c", None), ("b", "1")], ["b", "c"]),
    ],
)
def test_a_broken_signature_is_seen(new, broken):
    def listed(pairs):
        return [(name, "POSITIONAL_OR_KEYWORD", default) for name, default in pairs]

    assert list(breaks(listed([("a", None), ("b", "1")]), listed(new))) == broken
