"""Recovering the fields of a note from the sentences that versions 1 and 2 saved."""

import re

from smoothic._core.catalogue import Kind, Seriousness

_REMARK, _DOUBT, _MISTAKE, _FAILURE = Seriousness
# By how a note opens. Any other is a remark on the data.
_OPENINGS = {
    "The fit did not converge": (_FAILURE, Kind.CONVERGENCE),
    "Some refits|The exact search reached.*The gap": (_DOUBT, Kind.CONVERGENCE),
    r"\w+ was held at.*has no terms": (_DOUBT, Kind.GUARD),
    r"\w+ was held at": (_REMARK, Kind.GUARD),
    # The gain that was refused was not saved, so it may have been large.
    "The guard |The full model.*by chance": (_DOUBT, Kind.GUARD),
    "Kappa is near|The location's standard errors": (_REMARK, Kind.WALD_ERRORS),
    r"There are only \d+ clusters": (_DOUBT, Kind.ERRORS),
    "The scale model has|With kappa at": (_DOUBT, Kind.SEARCH),
    r"The (residuals|response has|fitted)|In [1-9](?!.*: there )": (_DOUBT, Kind.DATA),
    r"The response (seems|in)|Some weights|Levels of|Column |As in R|\d+ of \d+ rows|"
    "Left out because they have": (_MISTAKE, Kind.DATA),
}
_BEFORE_CURE = re.compile(
    r"(?<=\.) (?=To (overrule|confirm)|Refit with|Raise |Fix it|Offer fewer|Try |"
    r"Check the data|Remove the|Fit the groups|For precision|Fill them|Add ['\"]|"
    r"If (it only|they are one|the values)|criterion=|Terms with a small|Report those)"
)


def fields_from_text(text: str) -> list[str]:
    """Return what version 3 would have saved for a note that prints as this text."""
    fields = (found for start, found in _OPENINGS.items() if re.match(start, text))
    what, cure = text, ""
    if split := _BEFORE_CURE.search(text):
        what, cure = text[: split.start()], text[split.end() :]
    seriousness, kind = next(fields, (_REMARK, Kind.DATA))
    return [what, cure, seriousness.name, kind.name]
