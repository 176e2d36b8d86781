"""Dutypoint: a streaming digital twin that advises pump and gas-compressor stations.

The names in `__all__` are the Python interface. The subpackages are internal and may change.
"""

from typing import TYPE_CHECKING

from dutypoint import compilation as _compilation

if TYPE_CHECKING:
    from dutypoint.models.gmdh.estimator import GMDHRegressor

__all__ = ["GMDHRegressor"]

_compilation.choose_form()


def __getattr__(name: str) -> object:
    # Imported on demand, because scikit-learn takes a second that the command line must not pay.
    if name == "GMDHRegressor":
        from dutypoint.models.gmdh.estimator import GMDHRegressor

        _compilation.warn_if_uncompiled()
        return GMDHRegressor
    raise AttributeError(f"module 'dutypoint' has no attribute {name!r}")
