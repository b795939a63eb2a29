import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real feeds and logs, which their licences keep out of the project."""
    folder = os.environ.get("RCSS_GTFS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set RCSS_GTFS_DATA to the folder of real feeds and logs")
    return Path(folder)
