import os
import shutil
import tempfile
from pathlib import Path

import pytest


def pytest_configure(config):
    """Keep the tests, and the processes that they start, out of the user's cache and Prefect."""
    home = Path(tempfile.mkdtemp(prefix="rcss-gtfs-tests-"))
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    for name in list(os.environ):
        if name.startswith(("PREFECT_", "DASK_", "RCSS_GTFS_CACHE")):
            del os.environ[name]
    os.environ["RCSS_GTFS_CACHE_DIR"] = str(home / "cache")
    os.environ["PREFECT_HOME"] = str(home / "prefect")
    os.environ["PREFECT_PROFILES_PATH"] = str(home / "prefect" / "profiles.toml")
    os.environ["PREFECT_API_URL"] = ""  # overrides a .env or prefect.toml in the checkout


def pytest_collection_modifyitems(items):
    """The longest tests start first, so that no worker is left with one at the end."""
    longest = ("tests/flows", "tests/cli", "tests/workbench")
    items.sort(key=lambda item: not item.nodeid.startswith(longest))


@pytest.fixture(scope="session")
def data():
    """The folder of real feeds and logs, which their licences keep out of the project."""
    folder = os.environ.get("RCSS_GTFS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set RCSS_GTFS_DATA to the folder of real feeds and logs")
    return Path(folder)
