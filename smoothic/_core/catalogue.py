"""Every message that the package can give, under a code that never changes.

A message's own text says what happened in one fit. Its entry here decides whether it is
a warning and of which class, and explains it in general. ``docs/make_messages_page.py``
makes the manual's page of messages from these entries.
"""

from enum import Enum, IntEnum, auto
from typing import NamedTuple


class Kind(Enum):
    """What a message is about. Saved files hold these names."""

    DATA = auto()  # the rows, the formula, and the answers that were asked for
    SEARCH = auto()
    GUARD = auto()
    CONVERGENCE = auto()
    ERRORS = auto()  # the standard errors, however they are computed
    WALD_ERRORS = auto()  # only those that a bootstrap replaces
    CHECK = auto()  # how well the model fits: a row of ``checks()``


class Seriousness(IntEnum):
    """All but a remark are issued as warnings. Saved files hold these names."""

    REMARK = auto()  # worth knowing, but there is nothing to do
    DOUBT = auto()  # some of the numbers may mislead
    MISTAKE = auto()  # a likely slip in the input, which may cause the other doubts
    FAILURE = auto()  # the numbers are not estimates


class Message(NamedTuple):
    """One entry of the catalogue. Its two texts are Markdown."""

    seriousness: Seriousness
    kind: Kind
    meaning: str
    advice: str


_REMARK, _DOUBT, _MISTAKE, _FAILURE = Seriousness

NOT_ESTIMATES = {
    "not-converged": Message(
        _FAILURE,
        Kind.CONVERGENCE,
        "The fit did not converge, so its numbers are not estimates. `converged` is "
        "False, and the summary opens with a banner.",
        "Raise `max_iterations` in `Control`, fix `kappa`, or offer fewer terms.",
    ),
    "search-incomplete": Message(
        _DOUBT,
        Kind.CONVERGENCE,
        "The fit is sound, but a better model may exist. The search reached its limit "
        "of work or of time, or some of its refits did not converge, or "
        "`inclusion_probabilities()` met a clearly better model.",
        "Remove any columns that the response is computed from, or offer fewer terms. "
        "`Control` lifts the limits, and `search='exact'` tries every model.",
    ),
    "refit-failed": Message(
        _DOUBT,
        Kind.CONVERGENCE,
        "Some refits did not converge. Their delta BIC is NaN, or those resamples, "
        "folds or models are left out. Delta BIC is also NaN for a factor of which "
        "other terms determine some contrasts but not all.",
        "Raise `max_iterations` in `Control`, fix `kappa`, or use fewer scale terms.",
    ),
    "guard-overruled": Message(
        _DOUBT,
        Kind.GUARD,
        "[The guard](../method/selection.md#the-guard) overruled the call. It held a "
        "shape for which you named terms, removed a term under `search='none'`, or "
        "lowered an inclusion probability.",
        "Fix the shape yourself, name the term in `keep`, or pass "
        "`Control(guard=False)`.",
    ),
    "no-finite-estimate": Message(
        _DOUBT,
        Kind.DATA,
        "A coefficient shows a direction but not a size, because it rests on rows that "
        "are all censored on one side, or whose shape is at the end of its range. The "
        "other estimates stand.",
        "Merge the level with another, drop its rows, or leave the term out.",
    ),
    "undefined-answer": Message(
        _DOUBT,
        Kind.DATA,
        "An answer is NaN or infinite. The fitted tails are too heavy for a mean or a "
        "standard deviation to exist, or no fitted row has that combination of levels, "
        "or the response lies where its transform has no value.",
        "Use the median or quantiles, or ask about levels that occur together.",
    ),
    "rough-probabilities": Message(
        _DOUBT,
        Kind.SEARCH,
        "`inclusion_probabilities()` met too many plausible models to weigh them all, "
        "or models whose likelihood has several maxima.",
        "Offer fewer terms, above all in the scale.",
    ),
    "resamples-disagree": Message(
        _DOUBT,
        Kind.ERRORS,
        "Under `reselect=True`, over 80% of the resamples drop a selected term or "
        "select a dropped one. The bootstrap then describes other models than the fit.",
        "Use `summary(selective=True)` on the fit, or `reselect=False`.",
    ),
}

SLIPS = {
    "computed-response": Message(
        _MISTAKE,
        Kind.DATA,
        "Some columns determine the response, exactly or up to rounding, so there is "
        "no spread to model.",
        "Remove the columns that the response is computed from.",
    ),
    "rows-dropped": Message(
        _MISTAKE,
        Kind.DATA,
        "Rows were left out of a fit or a score, and the rest may not be typical. They "
        "have missing values, or levels that their fold never saw.",
        "Check how the file was read: `read_csv` takes 'None' for missing. A reading "
        "beyond a detection limit should hold that limit.",
    ),
    "doubtful-labels": Message(
        _MISTAKE,
        Kind.DATA,
        "A column of text may not be the factor that it seems. It holds numbers, or "
        "levels that differ only by spaces or case, or so many labels that `.` took it "
        "for an identifier and left it out.",
        "Convert the column or merge its levels, as the message shows. Naming a column "
        "in the formula, or subtracting it, says what you intend.",
    ),
    "formula-meaning": Message(
        _MISTAKE,
        Kind.DATA,
        "The formula has R's meaning, which may not be yours: `x^2` is just `x`, and "
        "an interaction without its margin depends on a factor's coding.",
        "Write `I(x^2)`, or add the term that the message names.",
    ),
    "fractional-weights": Message(
        _MISTAKE,
        Kind.DATA,
        "Without `weight_type`, weights count repeated rows, so their sum sets the BIC "
        "and the standard errors. These do not look like counts: some are not whole "
        "numbers, or all are over 5, or their mean is over 50.",
        "Say [what they are](../guide/weights.md) with `weight_type`.",
    ),
    "not-carried-over": Message(
        _MISTAKE,
        Kind.DATA,
        "`update()` could not carry over the calibration, or the rows that an old file "
        "did not save.",
        "Call `calibrate()` again, or pass the frame as `data=`.",
    ),
    "split-clusters": Message(
        _MISTAKE,
        Kind.DATA,
        "The folds split clusters, so rows are predicted with the help of their own "
        "cluster.",
        "Pass a number of folds, one label for each cluster, or `GroupKFold`.",
    ),
    "transformed-scores": Message(
        _MISTAKE,
        Kind.DATA,
        "The response's transform cannot be undone, so the cross-validated scores are "
        "in transformed units.",
        "Compare them only with those of fits to the same response.",
    ),
}

BEYOND_THE_DATA = {
    "extrapolation": Message(
        _DOUBT,
        Kind.DATA,
        "A prediction or an effect was asked for well outside the fitted rows, or lies "
        "far outside the fitted responses. The message names the variable.",
        "Check that value, take the covariate's log, or ask within the data.",
    ),
    "unstable-average": Message(
        _DOUBT,
        Kind.DATA,
        "An average rests on a few extreme rows or on an unobserved tail. It may be an "
        "effect, a cross-validated score, or a back-transformed or censored mean.",
        "Use the median or quantiles, fix the variables with `at=`, or compare the "
        "scores row by row.",
    ),
    "local-slope": Message(
        _DOUBT,
        Kind.DATA,
        "Many rows share a value near which the fit bends, so an average slope holds "
        "only for tiny changes.",
        "Look at `plot_terms()`, and compare predictions at values that occur.",
    ),
    "negative-limit": Message(
        _DOUBT,
        Kind.DATA,
        "An interval reaches below zero, although no fitted response does.",
        "Refit with the response that the message gives, such as `boxcox(y)`.",
    ),
    "narrow-intervals": Message(
        _DOUBT,
        Kind.DATA,
        "There are few rows for each parameter, and prediction intervals take the "
        "selection and the estimates as known.",
        "Predict from `fit.calibrate()`.",
    ),
}

CHECKS = {
    "mean": Message(
        _DOUBT,
        Kind.CHECK,
        "The fitted mean's squared error, as a relative excess over that of least "
        "squares. That has a constant and the columns offered to the location, or only "
        "the selected ones if there are 100, or one for every four rows. The limit is "
        "0.3, and at least twice what chance would give. It is lower if the slopes "
        "differ from those of least squares very clearly and by over a sixth. Under "
        "skewness, light tails or a wrong scale model the location need not be the "
        "mean. Gross outliers, which the fit may rightly resist, raise the value too. "
        "It does not test for curvature: offer `s(x)`, or see `plot_diagnostics(by=)`.",
        "Look for a missing curve, transform or intercept. If the mean is what you "
        "want, compare `family='normal', model='spr'`.",
    ),
    "skewness": Message(
        _DOUBT,
        Kind.CHECK,
        "Kelley's skewness of the standardized residuals: how unevenly their 5th and "
        "95th centiles lie about the median. The limit is 3.2 standard errors, and at "
        "least 0.08. It needs a symmetric family and 30 rows.",
        "Try `family='auto'`, or `boxcox(y)` for a positive response.",
    ),
    "ties": Message(
        _DOUBT,
        Kind.CHECK,
        "The share of the rows that have the commonest response, with the limit 0.2 "
        "or five rows. If rows are piled at the minimum or the maximum, it is their "
        "share, with the limit 0.05, since a floor or a ceiling flattens the slopes.",
        "Use `censored()` for a floor or a ceiling, give rounded values their "
        "[bounds](formulas.md#censored-responses), or use a model for counts.",
    ),
    "outlier": Message(
        _DOUBT,
        Kind.CHECK,
        "How far the log density of the most extreme row lies below the peak. At the "
        "limit, the odds against any such row are over 100,000 to 1, so only gross "
        "outliers are flagged. `plot_diagnostics()` shows lesser ones.",
        "Check that row, or use `family='t'`.",
    ),
    "influence": Message(
        _DOUBT,
        Kind.CHECK,
        "How far leaving out the most influential row moves a selected term, in "
        "standard errors, with the limit 3. Under 2 it is a one-step approximation. "
        "Two wrong rows can hide each other. It is not made on Dask, or on over 32,768 "
        "rows.",
        "Check that row, and compare a fit without it.",
    ),
    "scale-range": Message(
        _DOUBT,
        Kind.CHECK,
        "The orders of magnitude that the fitted scales span. The limit is 6, or less "
        "if the largest would be over ten times the response's range. The scale is "
        "exponential in its covariates, so a skewed one can make it absurd in some "
        "rows. It may also have collapsed onto a few rows or tied ones.",
        "Take logs of a skewed response and skewed covariates, or offer the scale "
        "fewer terms and no curves.",
    ),
    "sharp-peak": Message(
        _DOUBT,
        Kind.CHECK,
        "With kappa below 1, fitting one row exactly lowers the deviance by about "
        "2 / kappa. The value is that as a share of the BIC's cost, with the limit "
        "0.6. The likelihood then has many maxima, and Wald intervals can be far too "
        "narrow, robust ones too.",
        "Use `bootstrap(reselect=True)`, or `family=StudentT(df=5)`.",
    ),
    "sample-size": Message(
        _DOUBT,
        Kind.CHECK,
        "The location's coefficients for each row, with the limit 0.25; a censored row "
        "counts as part of one. With random effects, it may be those that are constant "
        "within groups, for each group. With clustered errors it is one over the "
        "number of clusters, with the limit 1 / 15. Beyond either limit, the standard "
        "errors are too small.",
        "Use `summary(selective=True)`. After `search='none'`, or with random effects, "
        "refit with `cov_type='small-sample'`.",
    ),
    "oversmoothing": Message(
        _DOUBT,
        Kind.CHECK,
        "How many more degrees of freedom a [score "
        "test](../method/selection.md#curves) calls for in a curve. What the location "
        "misses may pass for a changing scale.",
        "Raise `k` in `s()`, or offer the curve to the location too.",
    ),
    "refused-term": Message(
        _DOUBT,
        Kind.CHECK,
        "The largest fall in the criterion that [the "
        "guard](../method/selection.md#the-guard) refused, with the limit 15. It is "
        "infinite where a scale term has no finite estimate.",
        "Read the guard's note, which says how to overrule it.",
    ),
}

REMARKS = {
    "left-out": Message(
        _REMARK,
        Kind.DATA,
        "Columns or levels were left out because they are empty, constant or "
        "collinear with earlier ones.",
        "",
    ),
    "as-read": Message(
        _REMARK,
        Kind.DATA,
        "The formula was read in a way that you should confirm. For example, `.` took "
        "in a column of row numbers, or no row reaches a limit of `censored()`.",
        "",
    ),
    "guard": Message(
        _REMARK,
        Kind.GUARD,
        "[The guard](../method/selection.md#the-guard) held a shape fixed or refused a "
        "term, because the rows cannot support an estimate. A held shape has no "
        "interval and is not counted in the BIC.",
        "Fix the shape yourself, name the term in `keep`, or pass "
        "`Control(guard=False)`.",
    ),
    "search": Message(
        _REMARK,
        Kind.SEARCH,
        "How the model was found: by forward selection where the full model could not "
        "be fitted, by the [extended BIC](../method/selection.md#wide-data), or by an "
        "exact search, with its verdict. It also names a better model that was not "
        "chosen: one with the power -1, or without a term whose delta BIC is negative.",
        "",
    ),
    "wald-errors": Message(
        _REMARK,
        Kind.WALD_ERRORS,
        "The [standard errors](../method/inference.md#standard-errors) are "
        "approximate, because there are few rows for each coefficient, the density has "
        "a sharp peak, or some rows' tails have reached the normal limit.",
        "Use `summary(selective=True)`, `cov_type='robust'` or `bootstrap()`. For few "
        "rows and `search='none'`, use `cov_type='small-sample'`.",
    ),
    "within-cluster": Message(
        _REMARK,
        Kind.ERRORS,
        "Some coefficients rest on a single cluster, as a cluster's own fixed effect "
        "does. Clustered errors cannot measure their uncertainty, so they have no "
        "errors or tests. Intervals for predictions add the model's variance for them.",
        "",
    ),
    "bootstrap": Message(
        _REMARK,
        Kind.ERRORS,
        "Which choices the resamples repeated, and whether most of them selected other "
        "terms than the fit.",
        "",
    ),
}

CATALOGUE = NOT_ESTIMATES | SLIPS | BEYOND_THE_DATA | CHECKS | REMARKS
