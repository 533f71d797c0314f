"""The paper's simulation design."""

import numpy as np
import pandas as pd

from smoothic._core.checks import check_count, check_number
from smoothic._core.parallel import Seed
from smoothic._families.sgnd import DEFAULT_TAU

BETA = np.array([1, 0.5, 0.5, 1, 0.5, 1, 0, 0, 0, 0, 0, 0])
ALPHA = np.array([0.5, 1, 0.5, 1, 0, 0, 0.5, 1, 0, 0, 0, 0])


def simulate(
    n: int,
    kappa: float = 2.0,
    *,
    tau: float = DEFAULT_TAU,
    constant_scale: bool = False,
    noise_columns: int = 0,
    seed: Seed = None,
) -> pd.DataFrame:
    """Draw one data set from the paper's simulation design.

    x1 to x6 move the location, and x1 to x4, x7 and x8 the scale.

    Parameters
    ----------
    n : int
        The number of rows, at least 10.
    kappa : float, default 2
        The shape of the SGND errors, at least 0.1.
    tau : float, default 0.15
        Their smoothing.
    constant_scale : bool, default False
        True gives every row the scale 1.
    noise_columns : int, default 0
        How many more columns without an effect to add, from ``x13`` on.
    seed : int or numpy.random.Generator, optional
        For the random numbers.

    Returns
    -------
    DataFrame
        Columns ``x1`` to ``x12``, any noise columns, and the response ``y``.

    Notes
    -----
    x1 and x11 are exponential; x3 and x10 are 1 with probability 0.75 and else -1; x2,
    x6, x9 and x12 are normal with correlations 0.5^lag; the rest are independent
    normal. Each is then divided by its sample standard deviation.

    Examples
    --------
    >>> from smoothic.study import simulate
    >>> simulate(100, kappa=1.5, seed=0).shape
    (100, 13)
    """
    from smoothic._families.sgnd_scipy import sgnd

    n = check_count("n", n, 10)
    kappa = check_number("kappa", kappa, 0.1, closed=True)
    tau = check_number("tau", tau, 0, closed=True)
    if not isinstance(seed, np.random.Generator | None):
        seed = check_count("seed", seed, 0)
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(
        (len(BETA) + check_count("noise_columns", noise_columns, 0), n)
    )
    x[[0, 10]] = rng.exponential(size=(2, n))
    # The paper does not state this coding, but its standard errors imply it.
    x[[2, 9]] = np.where(rng.random((2, n)) < 0.75, 1, -1)
    for earlier, later in ((1, 5), (5, 8), (8, 11)):
        x[later] = 0.5 * x[earlier] + 0.75**0.5 * x[later]
    spread = x.std(axis=1, ddof=1, keepdims=True)
    x /= np.where(spread > 0, spread, 1.0)

    designed = x[: len(BETA)]
    scale = 1.0 if constant_scale else np.exp(ALPHA @ designed / 2)
    y = BETA @ designed + scale * sgnd.rvs(kappa, tau, size=n, random_state=rng)
    return pd.DataFrame(
        {f"x{at + 1}": column for at, column in enumerate(x)} | {"y": y}
    )
