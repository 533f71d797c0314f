"""Text that is not the factor it seems: numbers, identifiers and misspelt levels."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.notes import Note, note
from smoothic._core.wording import listing
from smoothic._formula.tokens import quoted
from smoothic._frames.columns import Column, is_factor, row_name

_FEW_LEVELS = 12
MOST_SWEPT_LEVELS = 100
# Text is taken for numbers if most rows are numbers, or this share of the levels: one
# word, such as "none", may fill most of the rows.
_NUMERIC_LEVELS = 0.75
# Labels identify rows if they average under two rows each. With only a few labels, that
# is just a small sample.
_ROWS_PER_LEVEL, _LEAST_IDENTIFIERS = 2, 10
_NUMBER = re.compile(
    r"""(?P<before>[^\w]*?|[A-Z]{3}\s|[A-Z]{1,3}[$€£¥]\s?)
    (?P<digits>[-+\u2212]?[.,]?\d(?:[\d.,'\s]*\d)?(?:[eE][-+]?\d+)?)
    (?P<after>(?!st$|nd$|rd$|th$)\D*(?:(?<=m)[23])?)""",
    re.VERBOSE,
)


def check_not_numbers(
    name: str,
    column: Column,
    index: pd.Index,
    *,
    declared: bool = False,
    swept: bool = False,
) -> list[Note]:
    """Refuse labels that are mostly numbers: each value would get a dummy.

    A ``declared`` category, or a column that "." ``swept`` in, may be meant as a
    factor, and so passes if it has few levels.
    """
    if not is_factor(column) or column.categories.dtype != object:
        return []
    counts = np.bincount(column.codes[column.codes >= 0])
    levels = column.categories[np.flatnonzero(counts)].tolist()
    counts, is_few = counts[counts > 0], len(levels) <= _FEW_LEVELS
    matches = [_NUMBER.fullmatch(text.strip()) for text in levels]
    if is_few:  # then "10 mg", "4WD" and "25+" are ordinary labels
        matches = [
            m
            if m and not re.search(r"[^\W\d]|[+<>]|-$", m["before"] + m["after"])
            else None
            for m in matches
        ]
    is_number = np.array([match is not None for match in matches], bool)
    is_most_rows = counts[is_number].sum() > counts[~is_number].sum()
    if not is_number.any() or not (is_most_rows or is_number.mean() > _NUMERIC_LEVELS):
        return []

    is_plain = np.array([bool(re.fullmatch(r"\s*-?\d+\s*", text)) for text in levels])
    is_code = declared and (is_plain.all() or (is_few and is_number.all()))
    if is_code and (is_few or not swept):
        return []
    odd = int(np.argmin(is_number if not is_number.all() else is_plain))
    where = row_name(index, int(np.argmax(column == levels[odd])))
    found = (
        f"Column {name!r} holds numbers as text, such as {levels[odd]!r} in {where}."
    )
    cure = _cure(name, dict(zip(levels, matches, strict=True)))
    as_labels = f"If the values are labels, write factor({quoted(name)})."
    if not (is_code or (is_few and (declared or swept))):
        raise InputError(f"{found} {cure} {as_labels}")
    what = f"{found} It was fitted as a factor of {len(levels)} levels."
    cure = f"{as_labels} If they are amounts, {cure[0].lower()}{cure[1:]}"
    return [note("doubtful-labels", what, cure)]


def _cure(name: str, matches: dict[str, re.Match[str] | None]) -> str:
    """Advise code that converts the text, and name any labels that it makes missing."""
    words = [text for text, match in matches.items() if match is None]
    numbers = [match for match in matches.values() if match]
    units = {m["after"].strip(" .+*)-").removesuffix("s") for m in numbers} - {""}
    if len(units) > 1:
        return f"Convert them to numbers in one unit, not {listing(sorted(units))}."

    code, caveats = f"data[{name!r}].astype('string')", ""
    if words:
        code += f".replace({words[:20]!r}, pandas.NA)"
        caveats = (
            f" That makes {listing(words)} missing, as na_values= does in "
            "pandas.read_csv; if a label stands for a number, put in that number first."
        )
    digits = [m["digits"] for m in numbers]
    marks = {m[side].strip() for m in numbers for side in ("before", "after")}
    marks |= {mark for text in digits for mark in re.findall(r"['\s\u2212]", text)}
    steps = dict.fromkeys(sorted(marks - {"", "."}, key=lambda m: (-len(m), m)), "")
    # A minus may stand before a currency sign, and accounts put a loss in brackets.
    steps |= {
        m: "-" for m in steps if m[0] in "-\u2212" or (m[0] == "(" and ")" in marks)
    }
    if any(m["after"].strip() == "-" for m in numbers):
        return "Move each minus sign to the front, then use pandas.to_numeric."
    if with_commas := [text for text in digits if "," in text]:
        grouped = r"\D?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"
        if all(re.fullmatch(grouped, text) for text in with_commas):
            steps[","] = ""
            caveats += (
                " That reads the commas as thousands=',' does in pandas.read_csv."
            )
        else:
            steps |= {".": "", ",": "."}
            caveats += " That reads the commas as decimal=',' does in pandas.read_csv."
    code += "".join(f".str.replace({old!r}, {new!r})" for old, new in steps.items())
    return f"Convert it with pandas.to_numeric({code}.str.strip()).{caveats}"


def is_identifier(column: Column, observations: float) -> bool:
    if not is_factor(column):
        return False
    levels = int(np.count_nonzero(np.bincount(column.codes[column.codes >= 0])))
    is_thin = levels >= _LEAST_IDENTIFIERS and levels * _ROWS_PER_LEVEL > observations
    return levels > MOST_SWEPT_LEVELS or is_thin


def misspelt_levels(name: str, column: Column) -> Iterator[Note]:
    spellings: dict[str, list[str]] = {}
    for level in map(str, column.categories):
        plain = unicodedata.normalize("NFKC", level).casefold()
        visible = "".join(c for c in plain if c.isprintable() and not c.isspace())
        spellings.setdefault(visible.rstrip(".") or level, []).append(level)
    if twins := [same for same in spellings.values() if same[1:]]:
        first, second, *_ = sorted(twins[0], key=lambda level: -(column == level).sum())
        looks_same = unicodedata.normalize("NFKC", first) == unicodedata.normalize(
            "NFKC", second
        )
        merge = f"{second!a}, {first!a}" if looks_same else f"{second!r}, {first!r}"
        yield note(
            "doubtful-labels",
            f"Levels of {name!r} differ only by spaces, case, a full stop or Unicode "
            f"form, and were kept apart: {listing(x for same in twins for x in same)}.",
            "If they are one level, merge them, as in "
            f"data[{name!r}].astype('string').replace({merge}).",
        )
