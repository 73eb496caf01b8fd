import os
import signal
import sys

import pytest

from tests.support.paths import DATA


@pytest.fixture(scope="session")
def public_data():
    """The folder of public test problems. Tests that need it skip where it is absent."""
    if not DATA.is_dir():
        pytest.skip("the public test problems are not in ../shared/data")
    return DATA


@pytest.fixture
def kelley_on_path(tmp_path, monkeypatch):
    """The command `kelley` runs this very copy, whether or not it is installed."""
    if os.name == "posix":
        script = tmp_path / "kelley"
        script.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m kelley "$@"\n')
        script.chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts a background job with Ctrl-C ignored, and several tests send it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
