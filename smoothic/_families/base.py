"""The class that users extend to add a family."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothic._core.errors import SmoothicError
from smoothic._core.types import Array

Predictors = Sequence[Any]
"""The location, the log squared scale, then any shapes: arrays or scalars."""


def taken(eta: Predictors, rows: Any) -> list[Any]:
    """Return the predictors of some rows. A constant shape stays a number."""
    return [values[rows] if np.ndim(values) else values for values in eta]


class Family(ABC):
    """A location-scale error distribution. Subclass it to add your own.

    Write ``loglik``, ``score`` and ``weights``, and for intervals and diagnostics
    ``distribution``; ``start`` is optional. Your derivatives are checked against finite
    differences before each fit.

    These five methods are also the interface of the built-in families. Their other
    methods serve the solver, and may change.

    Attributes
    ----------
    name : str
        What summaries call the family.
    shape_names : tuple of str
        The names of the shapes' predictors, if any are estimated. Your own are kept
        between -12 and 12, and the guard does not hold them.

    Notes
    -----
    ``eta`` holds the linear predictors: the location, the log of the squared scale,
    then one unbounded value for each name in ``shape_names``. The density must depend
    on the first two only through ``(y - location) / scale``, because the solver
    rescales the response.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from smoothic import Family, load_boston, smoothic
    >>> class Logistic(Family):
    ...     name = "logistic"
    ...
    ...     def loglik(self, y, eta):
    ...         return stats.logistic.logpdf(y, eta[0], np.exp(eta[1] / 2))
    ...
    ...     def score(self, y, eta):
    ...         s = np.exp(eta[1] / 2)
    ...         u = (y - eta[0]) / s
    ...         return np.array([np.tanh(u / 2) / s, (u * np.tanh(u / 2) - 1) / 2])
    ...
    ...     def weights(self, y, eta):
    ...         s = np.exp(eta[1] / 2)
    ...         u = (y - eta[0]) / s
    ...         bend = (1 - np.tanh(u / 2) ** 2) / 2
    ...         mixed = (np.tanh(u / 2) + u * bend) / 2
    ...         return np.array([[bend / s**2, mixed / s], [mixed / s, u * mixed / 2]])
    ...
    ...     def distribution(self, location, scale, shapes):
    ...         return stats.logistic(location, scale)
    >>> smoothic("lcmedv ~ rm + llstat", load_boston(), Logistic()).selected
    {'location': ['rm', 'llstat'], 'scale': ['llstat']}
    """

    name: str = "custom"
    shape_names: tuple[str, ...] = ()

    @abstractmethod
    def loglik(self, y: Array, eta: Predictors) -> Array:
        """Give the log density of each row.

        Parameters
        ----------
        y : ndarray of shape (rows,)
            The responses.
        eta : sequence of arrays or floats
            The linear predictors: the location, the log of the squared scale, then one
            for each estimated shape.

        Returns
        -------
        ndarray of shape (rows,)
            With its normalizing constant, so that BICs can be compared.

        Examples
        --------
        >>> import numpy as np
        >>> from smoothic import Normal
        >>> Normal().loglik(np.array([0.0, 2.0]), [0.0, 0.0]).round(3)
        array([-0.919, -2.919])
        """

    @abstractmethod
    def score(self, y: Array, eta: Predictors) -> Array:
        """Give the first derivatives of ``loglik`` with respect to each predictor.

        Parameters
        ----------
        y : ndarray of shape (rows,)
            The responses.
        eta : sequence of arrays or floats
            The linear predictors: the location, the log of the squared scale, then one
            for each estimated shape.

        Returns
        -------
        ndarray of shape (predictors, rows)
            In the order of ``eta``.

        Examples
        --------
        >>> import numpy as np
        >>> from smoothic import Normal
        >>> Normal().score(np.array([0.0, 2.0]), [0.0, 0.0]).tolist()
        [[0.0, 2.0], [-0.5, 1.5]]
        """

    @abstractmethod
    def weights(self, y: Array, eta: Predictors) -> Array:
        """Give minus the second derivatives of ``loglik``: the Newton weights.

        Parameters
        ----------
        y : ndarray of shape (rows,)
            The responses.
        eta : sequence of arrays or floats
            The linear predictors: the location, the log of the squared scale, then one
            for each estimated shape.

        Returns
        -------
        ndarray of shape (predictors, predictors, rows)
            Each row's observed information, in the order of ``eta``.

        Examples
        --------
        >>> import numpy as np
        >>> from smoothic import Normal
        >>> Normal().weights(np.array([1.0]), [0.0, 0.0])[:, :, 0].tolist()
        [[1.0, 1.0], [1.0, 0.5]]
        """

    def start(self, residuals: Array, counts: Array | None) -> Sequence[float]:
        """Give starting values for the log squared scale and each shape's predictor.

        Parameters
        ----------
        residuals : ndarray of shape (rows,)
            From a first fit of the location.
        counts : ndarray of shape (rows,) or None
            The rows' frequency weights, if there are any.

        Returns
        -------
        sequence of float
            Unless a family overrides it, the log of the mean squared residual, then 0
            for each shape.

        Examples
        --------
        >>> import numpy as np
        >>> from smoothic import Normal
        >>> Normal().start(np.array([-1.0, 1.0]), None)
        [0.0]
        """
        variance = np.average(residuals**2, weights=counts)
        return [float(np.log(variance)), *[0.0] * len(self.shape_names)]

    def distribution(self, location: Array, scale: Array, shapes: Any) -> Any:
        """Give the rows' distributions, which intervals and diagnostics need.

        Parameters
        ----------
        location : ndarray or float
            Each row's location.
        scale : ndarray or float
            Each row's scale s, which is ``exp(eta[1] / 2)``.
        shapes : sequence
            The predictor of each estimated shape, as in ``eta[2:]``.

        Returns
        -------
        frozen SciPy distribution
            Its ``logpdf`` agrees with ``loglik``.

        Raises
        ------
        SmoothicError
            If a family of your own does not define this method.

        Examples
        --------
        >>> from smoothic import StudentT
        >>> print(StudentT(df=5).distribution(0.0, 1.0, []).ppf(0.975).round(3))
        2.571
        """
        raise SmoothicError(
            f"The family {self.name!r} has no distribution. Give its class a method "
            "distribution(location, scale, shapes) that returns a frozen SciPy one."
        )
