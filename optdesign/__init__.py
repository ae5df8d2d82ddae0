"""Power and provably optimal designs for cluster randomised trials."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from optdesign.errors import (
    NoDesignError,
    NotEstimableError,
    OptdesignError,
    PluginError,
    PluginWarning,
    StudyError,
)
from optdesign.version import __version__

if TYPE_CHECKING:
    from optdesign.answers.power import power as power
    from optdesign.core.custom import gls_covariance as gls_covariance
    from optdesign.core.custom import mixed_model_covariance as mixed_model_covariance
    from optdesign.results.result import Result as Result
    from optdesign.study.loading import load_study as load_study
    from optdesign.study.study import Study as Study

# Each name is imported on first use, so that a command loads only what it needs.
_HOMES = {
    "Result": "results.result",
    "Study": "study.study",
    "gls_covariance": "core.custom",
    "load_study": "study.loading",
    "mixed_model_covariance": "core.custom",
    "power": "answers.power",
}

__all__ = [
    "NoDesignError",
    "NotEstimableError",
    "OptdesignError",
    "PluginError",
    "PluginWarning",
    "StudyError",
    "__version__",
]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'optdesign' has no attribute {name!r}")
    return getattr(import_module(f"optdesign.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
