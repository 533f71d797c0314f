"""Refitting on folds and on resamples."""

from typing import Any, Literal, Self

from smoothic._core.checks import check_count, check_flag
from smoothic._core.parallel import Seed, spawn_seeds
from smoothic._core.progress import Progress
from smoothic._inference.calibration import calibrated
from smoothic._inference.folds import run_folds
from smoothic._inference.resampling import resample
from smoothic._inference.scores import score_rows, scored_response
from smoothic._results.bootstrap import BootstrapResult
from smoothic._results.cross_validation import CrossValidationResult
from smoothic._results.fit_base import FitBase
from smoothic._results.folds_argument import read_folds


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
        and ``seed``, so ten folds then take 110 fits.

        Parameters
        ----------
        folds : int, str, array, Series or splitter, default 10
            A number of random folds, which keep clusters whole and treat weights as
            repeated rows. Or a label for each row of the data as given, or the name of
            a column of labels. Or a scikit-learn splitter, which is given the fitted
            rows, with the clusters as its groups. A loaded fit has only the rows and
            columns that it used, and matches a Series to them by its index.
        seed : int, numpy.random.Generator or None, default 0
            For random folds.
        n_jobs : int, optional
            The number of folds fitted at once, as in joblib.
        progress : bool or "auto", default "auto"
            Whether to show a progress bar.

        Returns
        -------
        CrossValidationResult
            Scores in the response's own units. It warns if a transform of the response
            cannot be undone.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ BMI + BP", load_diabetes(), family="normal")
        >>> round(fit.cross_validate(5).log_loss, 1)
        5.5
        """
        record = self._record
        rule = read_folds(folds, seed, record, self._inputs)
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
        """The same estimates, with predictions widened by what cross-validation shows.

        Parameters
        ----------
        folds, seed, n_jobs, progress
            As for ``cross_validate``.

        Returns
        -------
        SmoothicResult
            Its intervals, quantiles and distributions allow for estimating and
            selecting. Its means are unchanged, and no central interval is narrower.

        Examples
        --------
        >>> from smoothic import load_diabetes, smoothic
        >>> fit = smoothic("Y ~ BMI + BP", load_diabetes(), family="normal")
        >>> wider = fit.calibrate(5).predict_interval()
        >>> bool((wider.upper > fit.predict_interval().upper).all())
        True
        """
        rule = read_folds(folds, seed, self._record, self._inputs)
        record = calibrated(self._record, rule, n_jobs, progress)
        return type(self)(self._refitter.with_record(record), self._inputs)

    def bootstrap(
        self,
        n_resamples: int = 1000,
        reselect: bool = False,
        seed: Seed = None,
        n_jobs: int | None = None,
        *,
        progress: bool | Literal["auto"] = "auto",
    ) -> BootstrapResult:
        """Refit on resampled rows or clusters; ``reselect`` repeats the selection.

        It runs through joblib, and a seed gives the same numbers for any ``n_jobs``.
        """
        seeds = spawn_seeds(seed, check_count("n_resamples", n_resamples, 2))
        reselect = check_flag("reselect", reselect)
        with Progress(progress, "resamples", len(seeds)) as bar:
            bar.describe("bootstrap")
            resamples = resample(self._refitter, seeds, reselect, n_jobs, bar)
        return BootstrapResult(self._refitter, resamples)
