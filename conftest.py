"""Settings for every test, the examples in docstrings included."""

import os

# Before NumPy loads, as the command does it: results in and out of process must be equal.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
