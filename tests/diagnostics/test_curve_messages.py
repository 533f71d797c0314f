"""What is said of other packages' smoothers."""

import pytest

from smoothic import InputError, smoothic


@pytest.mark.parametrize(
    "term", ["te(x, z)", "ti(x)", "t2(x)", "pb(x)", "cs(x)", "lo(x)"]
)
def test_other_smoothers_point_to_ours(data, term):
    with pytest.raises(InputError, match=r"Write s\(x\) .* s\(x\) \* z"):
        smoothic(f"y ~ {term}", data)
