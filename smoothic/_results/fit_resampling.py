"""Refitting on folds and on resamples."""

from typing import Any, Literal, Self

from smoothic._core.checks import check_count, check_flag
from smoothic._core.parallel import Seed, spawn_seeds
from smoothic._core.progress import Progress
from smoothic._resampling.bootstrap import resample
from smoothic._resampling.calibration import calibrated
from smoothic._resampling.folds import run_folds
from smoothic._resampling.folds_argument import read_folds
from smoothic._resampling.scores import score_rows, scored_response
from smoothic._results.bootstrap import BootstrapResult
from smoothic._results.cross_validation import CrossValidationResult
from smoothic._results.fit_base import FitBase


class ResamplingMethods(FitBase):
    """The part of SmoothicResult that refits on other sets of its rows."""

    def cross_validate(
        self,
        folds: Any = 10,
        seed: Seed = 0,
        n_jobs: int | None = None,
        *,
        progress: bool | Literal["auto"] = "auto",
    ) -> CrossValidationResult:
        """Repeat the whole selection in folds, and score the rows held out.

        A calibrated fit is calibrated afresh inside each fold, by the same ``folds``
        and ``seed``, so ten folds then take 110 fits. With random effects, a number of
        folds holds out rows of known groups. Name the groups' column in ``folds`` to
        score new groups.

        Parameters
        ----------
        folds : int, str, array, Series or splitter, default 10
            How to hold rows out.

            - A number of random folds. Clusters stay whole. Otherwise a weighted row is
              dealt out copy by copy, and whole weights that sum to at most 5 million
              give exactly the folds of the repeated rows.
            - A label for each row of the data as given, before any were dropped, or the
              name of a column of labels. Each label is held out in turn.
            - A scikit-learn splitter, such as ``TimeSeriesSplit`` or ``GroupKFold``. It
              splits the fitted rows, in their order, with the clusters as its groups.
        seed : int, numpy.random.Generator or None, default 0
            For random folds.
        n_jobs : int, optional
            The number of fits run at once, as in joblib: -1 uses every core.
        progress : bool or "auto", default "auto"
            Whether to show a progress bar. "auto" shows one after two seconds, in a
            terminal or a notebook.

        Returns
        -------
        CrossValidationResult
            Scores in the response's own units, so ``y`` and ``log(y)`` can be compared.

        Raises
        ------
        SmoothicError
            If no row can be scored. Or if the transform is flat or infinitely steep at
            a response, such as 0 under ``sqrt(y)``, where the log loss is infinite: add
            a constant inside the transform.

        Warns
        -----
        SmoothicWarning
            If the folds split a cluster; if over a fifth of the rows cannot be scored;
            if a few rows decide the log loss or the CRPS; or if the response's
            transform cannot be undone (see ``predict``), so that the scores are in
            transformed units.

        Notes
        -----
        Labels and splitters keep a weighted row whole. A loaded or unpickled fit has
        only the rows and columns that it used. Give it a label for each of those rows,
        a Series to be matched to them by its index, or the name of such a column or of
        the cluster.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> round(fit.cross_validate(5).log_loss, 1)
        5.5
        """
        record = self._record
        rule = read_folds(folds, seed, record, self._given_data)
        response = scored_response(record.design)
        finish = calibrated if record.calibration else None
        held_out = run_folds(record, rule, n_jobs, progress, finish)
        return CrossValidationResult(score_rows(record.design, held_out), response)

    def calibrate(
        self,
        folds: Any = 10,
        seed: Seed = 0,
        n_jobs: int | None = None,
        *,
        progress: bool | Literal["auto"] = "auto",
    ) -> Self:
        """Widen the predictions by what cross-validation shows.

        Parameters
        ----------
        folds : int, str, array, Series or splitter, default 10
            As for ``cross_validate``.
        seed : int, numpy.random.Generator or None, default 0
            For random folds.
        n_jobs : int, optional
            The number of fits run at once, as in joblib: -1 uses every core.
        progress : bool or "auto", default "auto"
            Whether to show a progress bar. "auto" shows one after two seconds, in a
            terminal or a notebook.

        Returns
        -------
        SmoothicResult
            A fit with the same estimates, whose intervals, quantiles and distributions
            allow for estimating and selecting. Its means and marginal effects are
            unchanged, and no central interval is narrower.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> wider = fit.calibrate(5).predict_interval(level=0.5)
        >>> bool((wider.upper > fit.predict_interval(level=0.5).upper).all())
        True
        """
        rule = read_folds(folds, seed, self._record, self._given_data)
        record = calibrated(self._record, rule, n_jobs, progress)
        return type(self)(self._refitter.with_record(record), self._given_data)

    def bootstrap(
        self,
        n_resamples: int = 1000,
        reselect: bool = False,
        seed: Seed = None,
        n_jobs: int | None = None,
        *,
        progress: bool | Literal["auto"] = "auto",
    ) -> BootstrapResult:
        """Refit on resampled rows, or on whole clusters if the fit has them.

        Parameters
        ----------
        n_resamples : int, default 1000
            How many refits; at least 2.
        reselect : bool, default False
            True repeats the selection in each resample, where a dropped term counts as
            0. False keeps the selected terms. Neither repeats the choice of family.
        seed : int or numpy.random.Generator, optional
            It gives the same numbers for any ``n_jobs``.
        n_jobs : int, optional
            The number of fits run at once, as in joblib: -1 uses every core.
        progress : bool or "auto", default "auto"
            Whether to show a progress bar. "auto" shows one after two seconds, in a
            terminal or a notebook.

        Returns
        -------
        BootstrapResult
            Standard errors, intervals and each resample's estimates.

        Warns
        -----
        ConvergenceWarning
            If some resamples fail. They are left out.
        SmoothicWarning
            With ``reselect=True``, if over 80% of the resamples drop a term that
            the fit selected, or select one that it dropped.

        Notes
        -----
        Every resample has this fit's ``family``, even after ``family="auto"``, and its
        ``power``. A shape that the guard held stays at that value.

        With ``reselect=True`` the terms are selected on the resample's distinct rows or
        clusters, about 63% of them all, since a search takes repeated draws for
        evidence. They are then estimated on the whole resample. So a term near the
        threshold is selected less often than in a new study of the full size. The
        fit's own scale terms face the guard's hurdle for all the rows, and any others
        its higher one for the distinct rows. After ``search="none"`` nothing is
        selected.

        To use a Dask cluster, install the ``dask`` extra, connect a ``Client``, and
        call this inside ``joblib.parallel_config(backend="dask")``.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ AGE + BMI + BP", load_diabetes(), "normal")
        >>> fit.bootstrap(20, seed=0)
        <BootstrapResult: 20 resamples, 0 failed, reselect=False>
        """
        seeds = spawn_seeds(seed, check_count("n_resamples", n_resamples, 2))
        reselect = check_flag("reselect", reselect)
        with Progress(progress, "resamples", len(seeds)) as bar:
            bar.describe("Bootstrapping")
            resamples = resample(self._refitter, seeds, reselect, n_jobs, bar)
        return BootstrapResult(self._refitter, resamples)
