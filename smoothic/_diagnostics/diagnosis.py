"""Adding the checks and the notes to the record of a fit that has just ended."""

from dataclasses import replace

from smoothic._core.notes import Note
from smoothic._diagnostics.checks import record_checks
from smoothic._diagnostics.data_notes import data_notes
from smoothic._diagnostics.error_notes import error_notes
from smoothic._diagnostics.guard_notes import guard_notes, refusal_check
from smoothic._diagnostics.influence import influence_check
from smoothic._diagnostics.search_notes import search_notes
from smoothic._diagnostics.support import oversmoothing_check
from smoothic._diagnostics.unbounded import unbounded_notes
from smoothic._model.fitting import FittedModel
from smoothic._model.oversmoothing import OversmoothedCurve
from smoothic._model.record import Record


def diagnosed(
    fitted: FittedModel, oversmoothed: list[OversmoothedCurve], earlier: list[Note]
) -> Record:
    """Return the record with its checks and notes, which end with ``earlier`` ones."""
    record, problem, selection = fitted
    # The search's sample has already looked for ties and exact rows.
    searched = replace(problem, sample=selection.fitter.sample)
    checks = (
        *record_checks(record, searched),
        influence_check(record, problem, selection),
        oversmoothing_check(record, oversmoothed),
        refusal_check(selection),
    )
    record = replace(record, checks=checks)
    notes = [
        *search_notes(record, selection),
        *guard_notes(record, problem, selection),
        *unbounded_notes(record, searched),
        *data_notes(record, searched),
        *(check.as_note() for check in checks if check.is_flagged),
        *error_notes(record, searched),
        *earlier,
    ]
    # A formula that was coded more than once has repeated its messages.
    return replace(record, notes=tuple(dict.fromkeys(notes)))
