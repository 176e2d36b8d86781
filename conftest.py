"""Settings for every test, the examples in docstrings included."""

import os
from importlib import import_module

# Before NumPy loads, as the command does it: results in and out of process must be equal.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from hypothesis import HealthCheck, settings

from dutypoint import compilation

# pytest would load their source for its examples, and mix it with the compiled modules.
for module in compilation.modules():
    import_module(module)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests go to one worker, or both would build its fixtures."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
