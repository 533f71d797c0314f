"""The paper's simulation study and rival methods.

The rivals are this package's implementations of the methods, not the R packages that
the paper ran (glmnet, flare, gamlss, gamboostLSS and bamlss). Each penalizes
columns one by one, is tuned by BIC, and returns a ``RivalFit`` for ``compare``. The
fifth rival is ``smoothic(..., search="stepwise", tau=0)``.

``run_simulation`` runs one cell of the study, and ``python -m smoothic.study`` all.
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
