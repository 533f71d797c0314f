import numpy as np
from helpers import ols
from pytest import approx
from scipy import stats

from smoothic import compare


def test_a_weighted_log_fit_is_compared_by_its_lognormal_likelihood(data):
    data = data.assign(y=np.exp(data.y / 3), n=np.where(data.x > 0, 4, 1))
    fits = {y: ols(f"{y} ~ x", data, weights="n") for y in ("y", "log(y)")}
    logged = fits["log(y)"]
    law = stats.lognorm(logged.predict(which="sd"), scale=np.exp(logged.predict()))
    line = next(line for line in str(compare(fits)).splitlines() if "BIC  " in line)
    assert float(line.split()[-1].replace(",", "")) == approx(
        3 * np.log(data.n.sum()) - 2 * law.logpdf(data.y) @ data.n, abs=0.01
    )
