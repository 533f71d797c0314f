"""The manual's examples run, their results are real, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import smoothic
from smoothic import sklearn, study

ROOT = Path(__file__).parents[1]
EXAMPLES = runpy.run_path(ROOT / "docs" / "run_examples.py")
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def execute(notebook, folder):
    resources = {"metadata": {"path": str(folder)}}
    return NotebookClient(notebook, timeout=400, resources=resources).execute()


def images(cell):
    return sum("image/png" in output.get("data", {}) for output in cell.outputs)


# The kernel's client leaves its sockets and event loop to the garbage collector.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
class TestInJupyter:
    @pytest.fixture(autouse=True)
    def inline_plots(self, monkeypatch):
        monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel would inherit it

    @pytest.mark.parametrize("name", ["boston", "diabetes"])
    def test_notebook_runs_without_warnings(self, name, tmp_path):
        path = ROOT / "docs" / "paper" / f"{name}.ipynb"
        committed = nbformat.read(path, as_version=4)
        fresh = execute(nbformat.read(path, as_version=4), tmp_path)
        for old, new in zip(committed.cells, fresh.cells, strict=True):
            if new.cell_type == "code":
                assert old.execution_count and images(old) == images(new) <= 1
                assert not any("Warning" in out.get("text", "") for out in new.outputs)

    def test_each_plot_displays_once(self, tmp_path):
        setup = "from smoothic import *; fit = smoothic('Y ~ .', load_diabetes())"
        cells = {
            setup: 0,
            "fit.plot_paths()": 1,
            "fit.plot_effects();": 1,
            "figure = fit.plot_diagnostics()": 1,
            "fit.plot_paths(); fit.plot_delta_bic()": 2,
        }
        notebook = nbformat.v4.new_notebook(
            cells=list(map(nbformat.v4.new_code_cell, cells))
        )
        assert list(map(images, execute(notebook, tmp_path).cells)) == list(
            cells.values()
        )


def test_the_readme_shows_the_real_summary(boston_fit):
    assert str(boston_fit.summary()) in (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["README.md", "docs/index.md"])
def test_the_front_pages_print_the_boston_analysis(page, boston_fit, capsys):
    text = (ROOT / page).read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    exec(example, {})
    assert str(boston_fit.summary()) in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("page", EXAMPLES["PAGES"], ids=lambda page: page.stem)
def test_a_page_shows_what_its_examples_give(page):
    """Another processor may round a last digit the other way, and so move a column."""
    texts = page.read_text(encoding="utf-8"), EXAMPLES["with_results"](page)
    shown, fresh = (re.sub(r"-{2,}", "", NUMBER.sub("#", t)).split() for t in texts)
    assert shown == fresh
    for old, new in zip(*map(NUMBER.findall, texts), strict=True):
        last_digit = 10.0 ** -len(old.partition(".")[2])
        assert float(new) == pytest.approx(float(old), abs=1.01 * last_digit)


def test_the_links_of_the_front_pages_lead_to_files():
    text = "".join(
        (ROOT / name).read_text(encoding="utf-8")
        for name in ("README.md", "CHANGELOG.md")
    )
    links = re.findall(r"\]\(([^)#]+)", text)
    assert links and [link for link in links if not (ROOT / link).exists()] == []


def test_the_citation_and_the_changelog_name_this_release():
    version = smoothic.__version__
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {version}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_the_reference_lists_the_public_names():
    pages = (ROOT / "docs" / "reference").glob("*.md")
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    listed = re.findall(r"^   ~?([\w.]+)$", text, re.MULTILINE)
    members = [name for name in dir(smoothic.SmoothicResult) if name[0] != "_"]
    names = [*smoothic.__all__, *study.__all__, *sklearn.__all__]
    names += [f"SmoothicResult.{name}" for name in members]
    assert sorted([*listed, "__version__"]) == sorted(names)
