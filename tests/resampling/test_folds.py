"""The forms of ``folds``, and folds of weighted rows."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from helpers import ols, quiet, warns
from pytest import approx
from scipy import stats
from sklearn import model_selection as selection

from smoothic import CrossValidationResult, InputError, SmoothicError


def by_hand(frame, pairs, weights=None):
    """The log loss of y ~ x, by weighted least squares in each fold."""
    x, y = frame.x.to_numpy(), frame.y.to_numpy()
    weights = np.ones(len(y)) if weights is None else np.asarray(weights)
    total = size = 0
    for seen, held in pairs:
        line = np.polyfit(x[seen], y[seen], 1, w=np.sqrt(weights[seen]))
        errors = y - np.polyval(line, x)
        sd = np.sqrt(np.average(errors[seen] ** 2, weights=weights[seen]))
        total -= weights[held] @ stats.norm.logpdf(errors[held], scale=sd)
        size += weights[held].sum()
    return total / size


def pairs_of(labels):
    labels = np.asarray(labels)
    return [(labels != label, labels == label) for label in set(labels)]


def reloaded(fit):
    return pickle.loads(pickle.dumps(fit))


@pytest.fixture
def weighted(data):
    """The heavy rows have the larger errors, so that ignoring weights shows."""
    frame = data[:60].copy()
    frame["n"] = np.where(frame.z > 0, 7, 1) + np.arange(60) % 3 - 1
    return frame


def test_weights_count_in_the_fits_and_in_the_scores(weighted):
    frame = weighted[weighted.n > 0].assign(n=lambda d: d.n * 0.7)
    result = ols("y ~ x", frame, weights="n").cross_validate("g")
    assert result.log_loss == approx(by_hand(frame, pairs_of(frame.g), frame.n))


@pytest.mark.slow
@pytest.mark.parametrize("cluster", [None, "id"])
def test_whole_weights_give_the_folds_of_the_repeated_rows(weighted, cluster):
    weighted["id"] = np.arange(60) // 2
    weighted.loc[4, "x"] = np.nan
    repeated = weighted.loc[weighted.index.repeat(weighted.n)]
    fits = (
        quiet("y ~ x + w | z", weighted, "normal", weights="n", cluster=cluster),
        quiet("y ~ x + w | z", repeated, "normal", cluster=cluster),
    )
    ours, theirs = (fit.cross_validate(4, seed=3) for fit in fits)
    assert (ours.log_loss, ours.crps) == approx((theirs.log_loss, theirs.crps))
    assert str(ours) == str(theirs)
    ours, theirs = (f.calibrate(4, seed=3).predict_interval(weighted[5:]) for f in fits)
    assert ours.to_numpy() == approx(theirs.to_numpy(), rel=1e-5)


@pytest.mark.parametrize("factor", [1000.25, 1e13])
def test_huge_weights_leave_nothing_to_overfit(weighted, factor):
    counts = (weighted.n + 1) * factor
    fit = ols("y ~ x", weighted, weights=counts)
    result = fit.cross_validate(3)
    assert result.log_loss == approx(-fit.llf / fit.nobs, rel=1e-4)
    dealt = result.rows.weight.groupby(level=0).sum()
    assert dealt.to_numpy() == approx(counts.to_numpy(), rel=1e-12)


def test_labels_are_for_the_data_as_given(data):
    data.loc[[3, 50], "x"] = np.nan
    data["n"] = np.arange(400) % 7 > 0
    data.index = data.index // 2
    used = data[data.n].dropna()
    fit = ols("y ~ x", data, weights=data.n.astype(float))
    expected = by_hand(used, pairs_of(used.g))
    for folds in ("g", data.g, data.g.to_numpy(), data.g.tolist(), used.g):
        result = fit.cross_validate(folds)
        assert result.log_loss == approx(expected)
        assert result.rows.fold.tolist() == used.g.tolist()


def test_a_loaded_fit_takes_labels_for_the_rows_that_it_has(data):
    data.loc[3, "x"] = np.nan
    used, fit = data.dropna(), reloaded(ols("y ~ x", data))
    expected = by_hand(used, pairs_of(used.g))
    for folds in (data.g, data.g[::-1], used.g.to_numpy()):
        assert fit.cross_validate(folds).log_loss == approx(expected)
    with pytest.raises(InputError, match=r"folds=data\['g'\]"):
        fit.cross_validate("g")
    with pytest.raises(InputError, match="only the 399 rows"):
        fit.cross_validate(data.g.to_numpy())
    clustered = reloaded(ols("y ~ x", data, cluster="g"))
    assert clustered.cross_validate("g").log_loss == approx(expected)


@pytest.mark.parametrize(
    "splitter",
    [
        selection.TimeSeriesSplit(3, gap=5),
        selection.ShuffleSplit(4, test_size=0.4, train_size=0.3, random_state=0),
        selection.PredefinedSplit(np.arange(400) % 3 - 1),
    ],
)
def test_a_splitter_is_followed(data, splitter):
    fit, pairs = ols("y ~ x", data), list(splitter.split(data))
    result = fit.cross_validate(splitter)
    assert result.log_loss == approx(by_hand(data, pairs)) and not result.n_unscored
    assert result.rows.index.tolist() == sorted(np.concatenate([p[1] for p in pairs]))
    assert (fit.calibrate(splitter).predict(which="sd") > fit.predict(which="sd")).all()


def test_clusters_are_the_groups_and_splitting_them_warns(data):
    data["id"] = np.arange(400) % 40
    fit, splitter = ols("y ~ x", data, cluster="id"), selection.GroupKFold(4)
    expected = by_hand(data, splitter.split(data, groups=data.id))
    assert fit.cross_validate(splitter).log_loss == approx(expected)
    for folds in ("g", selection.KFold(2), OwnKFold(2), ForwardingKFold(2)):
        with warns("split-clusters", "40 of the 40"):
            fit.calibrate(folds)


class OwnKFold(selection.KFold):
    pass


class ForwardingKFold(selection.KFold):
    def split(self, X, y=None, groups=None):
        yield from super().split(X, y, groups)


class Overlapping:
    def split(self, X, y, groups):
        yield np.arange(300), np.arange(200, 400)


@pytest.mark.parametrize(
    ("folds", "message"),
    [
        (1, "at least 2"),
        (2.5, "whole number"),
        ("gg", "no column 'gg'"),
        ([0, 1], "each of the 400 rows"),
        (np.zeros(400), "one fold"),
        ([None, *"ab" * 199, "a"], "missing in 1 of the fitted rows"),
        ([(np.arange(9), np.arange(9, 12))], "or a splitter"),
        (pd.Series(np.arange(400) % 2, np.arange(400)[::-1]), "index of the folds"),
        (selection.GroupKFold(3), "this fit has none"),
        (selection.PredefinedSplit(np.arange(401) % 2), "the 400 fitted rows"),
        (Overlapping(), "other rows to hold out"),
    ],
)
def test_bad_folds_are_refused(data, folds, message):
    with pytest.raises(InputError, match=message):
        ols("y ~ x", data).cross_validate(folds)


def test_two_labels_leave_none_to_calibrate_by(data):
    fit = ols("y ~ x", data).calibrate(data.w > 0)
    with pytest.raises(SmoothicError, match="at least three labels"):
        fit.cross_validate(data.w > 0)


def test_folds_that_can_predict_few_rows_or_none_say_why(data):
    data["id"] = np.arange(400) // 20
    fit = ols("y ~ x + factor(id)", data, cluster="id")
    for method in (fit.cross_validate, fit.calibrate):
        with pytest.raises(SmoothicError, match=r"No held-out row.*Leave that factor"):
            method(4)
    halved = np.where(data.id < 10, data.id % 2, np.arange(400) % 2)
    with warns("rows-dropped", "50%"):
        assert fit.update(cluster=None).cross_validate(halved).n_unscored == 200


def test_scores_that_cannot_be_in_the_responses_units(data):
    with warns("transformed-scores"):
        result = ols("exp(y / 9) ~ x", data).cross_validate(2)
    assert "transformed units" in " ".join(str(result).split())
    data["y"] -= data.y.min()
    for response in ("sqrt(y)", "np.cbrt(y)", "I(y^2)"):
        fit = ols(f"{response} ~ x", data)
        with pytest.raises(InputError, match=r"y is 0, as it is in 1 of.*Add a const"):
            fit.cross_validate()
    assert np.isfinite(fit.calibrate(2).predict_interval()).all(axis=None)


@pytest.mark.parametrize("folds", [3, "g", "month"])
def test_a_pickled_result_holds_nothing_of_pandas(data, folds):
    data.index = pd.date_range("2020", periods=400, tz="Europe/Paris", name="day")
    data["month"] = pd.to_datetime(np.where(data.w > 0, "2020-01", "2020-02"))
    result = ols("y ~ x", data).cross_validate(folds)
    words = [str(word) for _, word, _ in pickletools.genops(pickle.dumps(result))]
    assert not any(word.startswith(("pandas", "smoothic.")) for word in words)
    pd.testing.assert_frame_equal(reloaded(result).rows, result.rows)
    # Release 0.2.0 pickled the attributes themselves.
    old = object.__new__(CrossValidationResult)
    old.__setstate__({"_rows": result.rows, "_response": "y"})
    assert str(old) == str(reloaded(result)) == str(result)
