"""Write docs/reference/messages.md from the catalogue of messages.

python docs/make_messages_page.py
"""

from pathlib import Path

from smoothic._core import catalogue
from smoothic._core.catalogue import Kind, Message

PAGE = Path(__file__).parent / "reference" / "messages.md"

INTRODUCTION = """\
<!-- make_messages_page.py writes this page from smoothic/_core/catalogue.py. -->

# Warnings, checks and notes

Every message ends with a code in brackets, such as `[extrapolation]`. The wording may
change between releases, but the code does not. A fit's messages are in `fit.notes` and
in its summary. LaTeX and Markdown exports say what happened, without the advice on
code.

A warning is shown for three things: a number that is not an estimate, a likely slip in
the input, and an answer asked for beyond the data. A fit shows at most one, with a line
for each message. How well the model fits is a result, which `fit.checks()` reports.

| To | Write |
|---|---|
| Be warned of flagged checks | `warnings.simplefilter("always", DiagnosticWarning)` |
| Make all of them errors | `warnings.simplefilter("error", SmoothicWarning)` |
| Hide one message | `warnings.filterwarnings("ignore", r".*\\[extrapolation\\]$")` |
"""
SECTIONS = {
    "Numbers that are not estimates": (
        catalogue.NOT_ESTIMATES,
        "A class named here derives from `SmoothicWarning`, which the others have.",
    ),
    "Likely slips in the input": (catalogue.SLIPS, ""),
    "Answers beyond the data": (catalogue.BEYOND_THE_DATA, ""),
    "Checks": (
        catalogue.CHECKS,
        "These are the rows of `fit.checks()`. A check is flagged if its value is over "
        "its limit. Flagged checks are listed in the summary, and issued as a "
        "`DiagnosticWarning`, which Python ignores unless you ask for it. On many rows "
        "the first three use a random 32,768 of them. A fit saved by release 0.3.0 or "
        "earlier lacks the checks of influence, oversmoothing and refused terms.",
    ),
    "Notes": (catalogue.REMARKS, "These are worth knowing, but give no warning."),
}
CLASSES = {Kind.CONVERGENCE: "ConvergenceWarning", Kind.GUARD: "GuardWarning"}


def row(code: str, message: Message) -> str:
    has_class = message.kind in CLASSES and code not in catalogue.REMARKS
    name = f" (`{CLASSES[message.kind]}`)" if has_class else ""
    return f"| `{code}`{name} | {message.meaning} | {message.advice} |\n"


def page() -> str:
    parts = [INTRODUCTION]
    for title, (messages, text) in SECTIONS.items():
        table = "| Code | Meaning | What to do |\n|---|---|---|\n"
        table += "".join(row(code, message) for code, message in messages.items())
        parts += filter(None, [f"## {title}\n", text and f"{text}\n", table])
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
