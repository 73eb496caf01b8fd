from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def public_data():
    """The folder of public test problems. Tests that need it skip where it is absent."""
    if not DATA.is_dir():
        pytest.skip("the public test problems are not in ../shared/data")
    return DATA
