"""Run the examples in the manual's pages, and write their results beneath them.

    python docs/run_examples.py                  # every page
    python docs/run_examples.py guide/curves.md  # only these

A page's ``python`` blocks run in order, as the cells of a notebook would. What a block
prints, and the value of its last line, go in a ``text`` block after it. A figure is
saved to the file of the image that follows its block. The tests run the same examples,
and fail if a page's results are out of date.
"""

import ast
import io
import re
import sys
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from smoothic import DiagnosticWarning

DOCS = Path(__file__).resolve().parent
PAGES = sorted(
    page for page in DOCS.glob("[a-z]*/*.md") if "```python" in page.read_text("utf-8")
)
EXAMPLE = re.compile(
    r"(?P<block>```python\n(?P<code>.*?)```\n)(\n```text\n.*?```\n)?"
    r"(?=(\n!\[[^\]]*\]\((?P<image>[^)]*)\))?)",
    re.DOTALL,
)


def run_block(code: str, names: dict[str, Any]) -> tuple[str, Any]:
    """Return what a block shows, with any warnings, and the value of its last line."""
    body, value = ast.parse(code).body, None
    last = body.pop() if isinstance(body[-1], ast.Expr) else None
    with (
        redirect_stdout(io.StringIO()) as shown,
        warnings.catch_warnings(record=True) as caught,
        pd.option_context("display.width", 100, "display.max_columns", None),
    ):
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DiagnosticWarning)  # as it is for users
        exec(compile(ast.Module(body, []), "<example>", "exec"), names)
        if last:
            value = eval(ast.unparse(last), names)
        if not isinstance(value, Figure | None):
            print(value)
    lines = [f"{each.category.__name__}: {each.message}" for each in caught]
    lines += shown.getvalue().splitlines()
    return "".join(f"{line.rstrip()}\n" for line in lines), value


def with_results(page: Path, saves_figures: bool = False) -> str:
    """Return a page's text, with the present results of its examples."""
    names: dict[str, Any] = {}

    def rerun(example: re.Match[str]) -> str:
        text, value = run_block(example["code"], names)
        if isinstance(value, Figure) != bool(example["image"]):
            raise ValueError(f"In {page.name}, a figure and an image must go together.")
        if example["image"] and saves_figures:
            value.savefig(page.parent / example["image"], dpi=110)
        plt.close("all")
        return example["block"] + (f"\n```text\n{text}```\n" if text else "")

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return EXAMPLE.sub(rerun, page.read_text("utf-8"))


if __name__ == "__main__":
    for chosen in [DOCS / name for name in sys.argv[1:]] or PAGES:
        chosen.write_text(with_results(chosen, saves_figures=True), "utf-8")
