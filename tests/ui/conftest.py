import pytest

from tests.ui.viewing import solved


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return solved(tmp_path_factory, "lorenz", period=50, max_iterations=120, settle=0)
