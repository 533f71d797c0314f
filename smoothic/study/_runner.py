"""Running one cell of the paper's simulation study."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from smoothic._api import smoothic
from smoothic._core.checks import check_count, check_number
from smoothic._core.errors import SmoothicError
from smoothic._core.notes import hushed
from smoothic._core.parallel import Seed, run_tasks, spawn_seeds
from smoothic._core.progress import Progress
from smoothic._core.types import INTERCEPT, Array
from smoothic._families.sgnd import DEFAULT_TAU, KAPPA_FLOOR, nu_from_kappa
from smoothic.study._generator import ALPHA, BETA, simulate


@dataclass(frozen=True, eq=False)
class SimulationResult:
    """The paper's metrics for one cell of its study, from ``run_simulation``.

    Attributes
    ----------
    selection : DataFrame
        Indexed by component. ``C`` is the mean number of true zeros set to zero, and
        ``IC`` that of true effects set to zero. ``PT`` is how often the terms were
        exactly right. ``MSE`` is the mean squared error of the linear predictor.
    inference : DataFrame
        Indexed by (component, term), for the intercepts and the true effects. It has
        the ``truth``, the mean ``estimate``, the estimates' standard deviation ``SE``,
        the mean estimated standard error ``SEE``, and the coverage ``CP`` of the 95%
        interval, in which a dropped term counts as a miss.
    replicates : int
        How many fits the figures rest on.
    failed : int
        Replicates left out because they gave no converged fit.
    held : int
        Replicates, among those used, in which the guard held kappa.
    """

    selection: pd.DataFrame
    inference: pd.DataFrame
    replicates: int
    failed: int
    held: int


class _Replicate(NamedTuple):
    estimates: Array
    errors: Array
    covered: Array
    squared_errors: Array
    held: bool


@dataclass(frozen=True)
class _Cell:
    n: int
    kappa: float
    tau: float
    constant_scale: bool
    bootstrap: int

    @property
    def truth(self) -> pd.Series:
        names = [INTERCEPT, *(f"x{at + 1}" for at in range(len(BETA)))]
        slopes = {"location": BETA, "scale": () if self.constant_scale else ALPHA}
        values = {
            (component, name): value
            for component in ("location", "scale")
            for name, value in zip(names, [0.0, *slopes[component]], strict=False)
        }
        values["shape", INTERCEPT] = nu_from_kappa(self.kappa)
        return pd.Series(values).rename_axis(["component", "term"])

    def __call__(self, seed: np.random.SeedSequence) -> _Replicate | None:
        rng, truth = np.random.default_rng(seed), self.truth
        data = simulate(
            self.n,
            self.kappa,
            tau=self.tau,
            constant_scale=self.constant_scale,
            seed=rng,
        )
        model: Literal["mpr", "spr"] = "spr" if self.constant_scale else "mpr"
        try:
            with hushed():
                fit = smoothic("y ~ .", data, model=model, tau=self.tau, progress=False)
                source = (
                    fit.bootstrap(self.bootstrap, seed=rng, n_jobs=1, progress=False)
                    if self.bootstrap
                    else fit
                )
        except SmoothicError:
            return None
        if not fit.converged:
            return None

        estimates = fit.params.reindex(truth.index, fill_value=0.0).to_numpy(copy=True)
        estimates[-1] = nu_from_kappa(fit.kappa)
        lower, upper = source.conf_int().reindex(truth.index).to_numpy().T
        x = np.column_stack([np.ones(self.n), data.to_numpy()[:, :-1]])
        misses = np.split((estimates - truth.to_numpy())[:-1], [x.shape[1]])
        return _Replicate(
            estimates,
            source.bse.reindex(truth.index).to_numpy(),
            ((lower <= truth) & (truth <= upper)).to_numpy(),
            np.array([np.mean((x[:, : len(miss)] @ miss) ** 2) for miss in misses]),
            "shape" not in fit.params,
        )


def run_simulation(
    n: int,
    kappa: float,
    replicates: int = 1000,
    *,
    tau: float = DEFAULT_TAU,
    constant_scale: bool = False,
    bootstrap: int = 0,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | Literal["auto"] = "auto",
) -> SimulationResult:
    """Run one cell of the paper's study: fit the default model to many draws.

    ``python -m smoothic.study`` runs the whole grid.

    Parameters
    ----------
    n : int
        The rows in each draw of ``simulate``.
    kappa : float
        The true shape, above 0.2.
    replicates : int, default 1000
        How many draws; at least 2.
    tau : float, default 0.15
        The smoothing, both in the draws and in the fits.
    constant_scale : bool, default False
        Draw with a constant scale, and fit ``model="spr"``.
    bootstrap : int, default 0
        If not 0, take each fit's standard errors and percentile intervals from this
        many resamples, and not from the information.
    seed : int or numpy.random.Generator, optional
        It gives the same figures for any ``n_jobs``.
    n_jobs : int, optional
        The number of fits run at once, as in joblib: -1 uses every core.
    progress : bool or "auto", default "auto"
        Whether to show a progress bar. "auto" shows one after two seconds, in a
        terminal or a notebook.

    Returns
    -------
    SimulationResult
        The tables ``selection`` and ``inference``.

    Examples
    --------
    >>> from smoothic.study import run_simulation
    >>> cell = run_simulation(500, kappa=2, replicates=2, seed=0)
    >>> cell.selection[["C", "IC"]]
                 C   IC
    component
    location   6.0  0.0
    scale      6.0  0.0
    """
    simulate(n, kappa, tau=tau, seed=0)  # refuses bad arguments before any work starts
    check_number("kappa", kappa, KAPPA_FLOOR)
    if bootstrap:
        check_count("bootstrap", bootstrap, 2)
    cell = _Cell(n, kappa, tau, constant_scale, bootstrap)
    seeds = spawn_seeds(seed, check_count("replicates", replicates, 2))
    with Progress(progress, "replicates", replicates) as bar:
        bar.describe(f"kappa {kappa:.2f}, n {n}")
        runs = [run for run in run_tasks(cell, seeds, n_jobs, bar) if run is not None]
    if len(runs) < 2:
        raise SmoothicError(f"Hardly any fit succeeded with {n} rows. Use a larger n.")

    estimates, errors, covered, squared_errors, held = map(
        np.array, zip(*runs, strict=True)
    )
    truth = cell.truth
    component, term = (truth.index.get_level_values(at) for at in (0, 1))
    is_null, is_dropped = truth.to_numpy() == 0, estimates == 0
    selection = {}
    for at, name in enumerate(("location", "scale")):
        if (own := (component == name) & (term != INTERCEPT)).any():
            selection[name] = {
                "C": is_dropped[:, own & is_null].sum(axis=1).mean(),
                "IC": is_dropped[:, own & ~is_null].sum(axis=1).mean(),
                "PT": (is_dropped == is_null)[:, own].all(axis=1).mean(),
                "MSE": squared_errors[:, at].mean(),
            }
    columns = {
        "truth": truth,
        "estimate": estimates.mean(axis=0),
        "SE": estimates.std(axis=0, ddof=1),
        "SEE": pd.DataFrame(errors).mean().to_numpy(),
        "CP": covered.mean(axis=0),
    }
    return SimulationResult(
        pd.DataFrame(selection).T.rename_axis("component"),
        pd.DataFrame(columns)[~is_null | (term == INTERCEPT)],
        len(runs),
        replicates - len(runs),
        int(held.sum()),
    )
