"""Notes keep their fields in a file, and regain them from a released format."""

import pickle

import pytest
from helpers import FIXTURES

from smoothic import load, load_boston, smoothic
from smoothic._core.catalogue import Kind, Seriousness
from smoothic._storage.archive import read_archive
from smoothic._storage.old_notes import fields_from_text


@pytest.mark.filterwarnings("ignore::smoothic.SmoothicWarning")
def test_a_file_and_a_pickle_keep_every_field(tmp_path):
    fit = smoothic("lcmedv ~ rm", load_boston()[:30], weights=[1.5] * 30)
    assert {Kind.GUARD, Kind.DATA} <= {note.kind for note in fit._record.notes}
    fit.save(tmp_path / "fit")
    for again in (load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert again._record.notes == fit._record.notes


@pytest.mark.parametrize("name", ["version-1", "version-1-held", "version-2"])
def test_an_old_file_keeps_its_sentences(name):
    path = FIXTURES / f"{name}.smoothic"
    assert load(path).notes == read_archive(path)[1]["notes"]


@pytest.mark.parametrize(
    ("what", "cure", "seriousness", "kind"),
    [
        (
            "The fit did not converge, so do not report its numbers: it used all 2 "
            "iterations.",
            "Raise max_iterations in Control.",
            Seriousness.FAILURE,
            Kind.CONVERGENCE,
        ),
        (
            "Kappa was held at 2, because estimating it needs at least 50 rows.",
            "To overrule this, pass kappa= or control=Control(guard=False).",
            Seriousness.REMARK,
            Kind.GUARD,
        ),
        (
            "Kappa is near or below 1, where Wald intervals for the location are too "
            "narrow.",
            "Refit with cov_type='robust', or use bootstrap().",
            Seriousness.REMARK,
            Kind.WALD_ERRORS,
        ),
        (
            "Left out because they are empty: 'lifeguard'.",
            "",
            Seriousness.REMARK,
            Kind.DATA,
        ),
    ],
)
def test_a_released_sentence_regains_its_fields(what, cure, seriousness, kind):
    fields = fields_from_text(f"{what} {cure}".strip())
    assert fields == [what, cure, seriousness.name, kind.name]
