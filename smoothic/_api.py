"""The two calls that give a result: fitting a model, and opening a saved one."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from smoothic._core.caller import Call, caller_names
from smoothic._families.base import Family
from smoothic._fitting.call import run_call
from smoothic._inference.refitter import Refitter
from smoothic._results.fit import SmoothicResult
from smoothic._solver.control import Control
from smoothic._storage.files import load_record


def smoothic(
    formula: str,
    data: Any,
    family: str | Family = "sgnd",
    model: Literal["mpr", "spr"] = "mpr",
    *,
    criterion: Literal["bic", "aic", "ebic"] | float = "bic",
    search: Literal["telescope", "exact", "stepwise", "none"] = "telescope",
    keep: Iterable[str] | Mapping[str, Iterable[str]] = (),
    hierarchy: bool = True,
    kappa: float | None = None,
    tau: float | None = None,
    weights: Any = None,
    missing: Literal["drop", "raise"] = "drop",
    control: Control | None = None,
    progress: bool | Literal["auto"] = "auto",
    cov_type: Literal["model", "robust", "small-sample"] = "model",
    cluster: Any = None,
    weight_type: Literal["frequency", "precision", "sampling"] | None = None,
) -> SmoothicResult:
    """Fit a distributional regression, and select its location and scale terms.

    Formulas run Python code, so take them only from people you trust. Ctrl-C stops any
    fit.

    Parameters
    ----------
    formula : str
        ``"y ~ a + b"`` offers the terms to the location and the scale;
        ``"y ~ a + b | c"`` gives the scale its own. A third and a fourth part give
        terms to the shape and the skew. ``.`` is every other column, and ``s(a)`` is a
        curve. The response may be ``boxcox(y)``, ``censored(y, left=0)`` or
        ``Surv(time, event)``. ``(1 | g)`` and ``(x | g)`` are random effects, as in
        lme4; the scale takes ``(1 | g)``. The syntax otherwise follows R's.
    data : DataFrame or dict of columns
        A pandas, polars or Dask frame. It is not changed.
    family : str or Family, default "sgnd"
        The error distribution: "sgnd" (the smooth generalized normal), "normal",
        "laplace" (the SGND with kappa 1), "t", "logistic", any of these after "skew-",
        or "extreme". On the log of a time, "extreme" is the Weibull and "logistic" the
        log-logistic. "auto" takes the family with the lowest criterion, and tries those
        two only after ``Surv()``.
    model : {"mpr", "spr"}, default "mpr"
        "mpr" (multi-parameter regression) lets the scale depend on covariates. "spr"
        (single-parameter) keeps it constant.
    criterion : {"bic", "aic", "ebic"} or float, default "bic"
        What the search minimizes. "ebic" is for many columns. A number is the cost of
        one parameter, which is 2 for the AIC.
    search : {"telescope", "exact", "stepwise", "none"}, default "telescope"
        "telescope" optimizes the smooth criterion, then checks every single added or
        dropped term. "exact" goes on to find the best of all models. "stepwise" is
        GAMLSS strategy A. "none" fits the formula as written.
    keep : list of str, or dict of lists, default ()
        Terms never dropped: a list, for each component that offers them, or a dict by
        component, as in ``{"scale": ["a"]}``.
    hierarchy : bool, default True
        Keep an interaction only with the lower-order terms on offer.
    kappa : float, optional
        Fixes the SGND's shape, from 0.2 to 50: 2 is near the normal, 1 near Laplace. By
        default it is estimated.
    tau : float, optional
        The SGND's smoothing, 0.15 unless given. 0 gives the generalized normal.
    weights : str or array, optional
        A weight for each row, or their column's name. ``weight_type`` says what they
        mean. A row with the weight 0 is left out.
    missing : {"drop", "raise"}, default "drop"
        Whether to leave incomplete rows out, or to refuse them.
    control : Control, optional
        Numerical settings.
    progress : bool or "auto", default "auto"
        Whether to show a progress bar. "auto" shows one after two seconds, in a
        terminal or a notebook.
    cov_type : {"model", "robust", "small-sample"}, default "model"
        "model" is the inverse information. "robust" is a sandwich, which holds even if
        the family or the scale model is wrong. "small-sample" is for few rows and a
        model fixed in advance. It multiplies the model's variances by n / (n - k), for
        k coefficients in the location, and uses t tests on n - k degrees of freedom.
        Under the normal family with a constant scale it equals R's ``lm``.
    cluster : str or array, optional
        A label for each row, or their column's name. Errors are then robust and
        clustered, and the selection of terms, the bootstrap and the folds all respect
        the clusters. The choice of a family or a power does not.
    weight_type : {"frequency", "precision", "sampling"}, optional
        A "frequency" of 2 is a row given twice. A "precision" of 2 halves the row's
        variance, as in R's ``lm``. "sampling" is for surveys, as in R's ``svyglm``: the
        errors and the selection allow for the weights, whose units do not matter. By
        default weights are frequencies, with a warning if they do not look like counts.

    Returns
    -------
    SmoothicResult
        The fit. Begin with its ``summary()``.

    Raises
    ------
    InputError
        If the formula, the data or an argument cannot be used.

    Warns
    -----
    SmoothicWarning
        If the fit is in doubt, as when it did not converge. ``notes`` keeps the text.

    See Also
    --------
    compare : Fits side by side.
    load : Opens a saved fit.

    Examples
    --------
    >>> from smoothic import load_diabetes, smoothic
    >>> data = load_diabetes()
    >>> fit = smoothic("Y ~ AGE + BMI + BP + S5", data)
    >>> fit.selected
    {'location': ['BMI', 'BP', 'S5'], 'scale': ['BMI']}

    Give the scale its own terms, and fit the formula as written:

    >>> fit = smoothic("Y ~ BMI + BP | BMI", data, "normal", search="none")
    >>> fit.params["scale"].round(2).to_dict()
    {'Intercept': 7.09, 'BMI': 0.04}
    """
    options = {
        name: value
        for name, value in locals().items()
        if name not in ("formula", "data")
    }
    return SmoothicResult(*run_call(Call(formula, data, caller_names()), options))


def load(
    path: str | os.PathLike[str], *, family: Family | None = None
) -> SmoothicResult:
    """Open a file that ``SmoothicResult.save`` wrote, in this or an earlier release.

    Load only files that you trust. There is no pickle inside, but the formula runs as
    Python code.

    Parameters
    ----------
    path : str or path-like
        The file.
    family : Family, optional
        The object, if the fit used a family of your own.

    Returns
    -------
    SmoothicResult
        The fit as it was saved.

    Raises
    ------
    InputError
        If the file is missing, damaged or from a newer release.

    Notes
    -----
    Functions of your own that the formula calls are not stored. They are looked up
    where ``load`` is called, and checked against the fitted values. Without them the
    tables and the fitted rows work, but new data and refits do not.

    Examples
    --------
    >>> from smoothic import load, load_diabetes, smoothic
    >>> smoothic("Y ~ BMI + BP", load_diabetes(), "normal").save("diabetes.smoothic")
    >>> load("diabetes.smoothic").selected
    {'location': ['BMI', 'BP'], 'scale': []}
    """
    return SmoothicResult(Refitter(*load_record(path, caller_names(), family)))
