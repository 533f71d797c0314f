"""The paper's simulation study and rival methods.

The rivals are this package's implementations of the methods, not the R packages that
the paper ran (glmnet, flare, gamlss, gamboostLSS and bamlss).
"""

from smoothic.study._boosting import boosting
from smoothic.study._distributional_lasso import distributional_lasso
from smoothic.study._generator import simulate
from smoothic.study._location_lassos import adaptive_lasso, lad_lasso
from smoothic.study._rival import RivalFit
from smoothic.study._runner import SimulationResult, run_simulation

__all__ = [
    "RivalFit",
    "SimulationResult",
    "adaptive_lasso",
    "boosting",
    "distributional_lasso",
    "lad_lasso",
    "run_simulation",
    "simulate",
]
