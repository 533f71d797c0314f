"""Real analyses keep their frozen results. golden_master.py says how to renew them."""

import pandas as pd
import pytest
from golden_master import CASES, CORPUS, case_results, corpus_results, frozen, moved

ENTRIES = pd.read_csv(CORPUS, dtype=str).to_dict("records")[::12]


@pytest.mark.parametrize("name", CASES)
def test_a_case_keeps_its_results(name):
    assert moved(frozen("cases")[name], case_results(name)) == []


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry["item"])
def test_the_default_call_keeps_its_results(entry):
    old = frozen("default")[f"{entry['package']}/{entry['item']}"]
    new = corpus_results("default", entry)
    if new[
        "sharp peak"
    ]:  # which of its many maxima is reached depends on the processor
        assert new["log loss"] == pytest.approx(old["log loss"], abs=0.05)
    else:
        assert moved(old, new) == []


def test_a_moved_result_is_noticed():
    old = frozen("cases")["default"]
    new = old | {"estimates": [value * 1.001 for value in old["estimates"]]}
    assert moved(old, new | {"terms": {}}) == ["terms", "estimates"]
