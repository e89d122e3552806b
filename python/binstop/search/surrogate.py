"""The Gaussian process of the Bayesian search. The only importer of GPy."""

import contextlib
import importlib
import sys
import warnings
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from binstop.core.arrays import Floats
from binstop.core.imports import collector_paused, deferred

_REFIT_EVERY = 15
_FIT_ITERATIONS = 10


class SurrogateError(RuntimeError):
    """GPy cannot be imported, or cannot model these costs."""


def _import_gpy() -> ModuleType:
    # GPy's import prints warnings and changes the warning filters. Facilities take any stderr output for a failure.
    with warnings.catch_warnings(), collector_paused():
        warnings.simplefilter("ignore")
        try:
            if not {"GPy", "matplotlib"} & sys.modules.keys():
                _import_lean()
            return importlib.import_module("GPy")
        except Exception as error:
            raise SurrogateError(f"GPy could not be imported ({type(error).__name__}: {error})") from error


def _import_lean() -> None:
    """GPy imports pyplot if it can, and most of SciPy. That takes several times as long as what is needed here."""
    sys.modules["matplotlib"] = None  # type: ignore[assignment]  # This makes an import fail.
    try:
        for name in ("scipy.linalg", "scipy.special"):
            importlib.import_module(name)
        with deferred("scipy.integrate", "scipy.io", "scipy.optimize", "scipy.stats"):
            importlib.import_module("GPy")
    except Exception:  # GPy 1.13 cannot do without pyplot, and must start afresh.
        for name in [name for name in sys.modules if name.startswith("GPy.")]:
            del sys.modules[name]
    finally:
        del sys.modules["matplotlib"]


class Surrogate:
    """A Matérn 5/2 process with a length scale for each axis, for inputs in [0, 1] and values of order 1."""

    def __init__(self) -> None:
        self._gpy = _import_gpy()
        self._model: Any = None
        self._fitted_at = 0

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        """The context for `update` and `predict`: silent, and on one BLAS thread, which suits these small matrices."""
        with threadpool_limits(1, "blas"), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            try:
                yield
            except np.linalg.LinAlgError as error:
                raise SurrogateError(f"The Gaussian process could not be fitted ({error})") from error

    def update(self, inputs: Floats, values: Floats) -> None:
        """Condition on these points. The hyperparameters are fitted again only now and then."""
        if self._model is None:
            kernel = self._gpy.kern.Matern52(inputs.shape[1], lengthscale=0.5, ARD=True)
            self._model = self._gpy.models.GPRegression(inputs, values[:, np.newaxis], kernel, noise_var=1e-2)
            kernel.lengthscale.constrain_bounded(0.05, 10.0, warning=False)
            kernel.variance.constrain_bounded(0.05, 50.0, warning=False)
            self._model.likelihood.variance.constrain_bounded(1e-5, 0.3, warning=False)
        else:
            self._model.set_XY(inputs, values[:, np.newaxis])
        if not self._fitted_at or len(inputs) >= self._fitted_at + _REFIT_EVERY:
            self._model.optimize("scg", max_iters=_FIT_ITERATIONS)  # The default would import scipy.optimize.
            self._fitted_at = len(inputs)

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the process."""
        mean, variance = self._model.predict_noiseless(inputs)
        return mean[:, 0], np.sqrt(np.maximum(variance[:, 0], 0))
