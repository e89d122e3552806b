import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.mantid_plugin import backend

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder that holds `data/` and `cases/`."""
    folder = os.environ.get("BINSTOP_TEST_DATA")
    if not folder:
        pytest.skip("BINSTOP_TEST_DATA does not name the folder of measured data and expected values")
    return Path(folder)


def pytest_report_header():
    return f"Mantid: {backend.describe()}"
