import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_info

from smoothic import smoothic


def test_fits_in_threads_leave_the_process_as_it_was(data):
    seen = []

    def watched(values):
        seen.append(list(warnings.filters))
        return values

    def fit(_):
        return smoothic("y ~ watched(x) + bs(p, df=4)", data).bic if watched else 0

    expected = fit(0)
    seen.clear()
    before = list(warnings.filters), np.geterr(), threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(fit, range(12))) == {expected}
    assert (warnings.filters, np.geterr(), threadpool_info()) == before
    assert seen and all(filters == before[0] for filters in seen)
