import pytest

from rcss_gtfs.planning.holding import stakes


@pytest.fixture(scope="module", autouse=True)
def one_sample_of_riders():
    """It is plenty for these small towns, and routing more would take most of the tests' time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stakes, "_MOST_SAMPLED_CALLS", 0)
        yield
