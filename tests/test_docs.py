"""The notebooks run, and the README's example and output are real."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import smoothic
from smoothic import sklearn, study

ROOT = Path(__file__).parents[1]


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

    @pytest.mark.parametrize(
        "name", ["getting-started", "boston", "diabetes", "recipes"]
    )
    def test_notebook_runs_without_warnings(self, name, tmp_path):
        path = ROOT / "docs" / f"{name}.ipynb"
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


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    text = (ROOT / page).read_text(encoding="utf-8")
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
    assert names["fit"].converged


def test_the_reference_covers_the_public_names():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    classes = smoothic.SmoothicResult, smoothic.BootstrapResult, smoothic.Summary
    classes += (smoothic.CrossValidationResult,)
    members = [name for cls in classes for name in dir(cls) if not name.startswith("_")]
    names = [*smoothic.__all__, *study.__all__, *sklearn.__all__, *members]
    names += [*vars(smoothic.Control()), *smoothic.WaldTest._fields]
    assert [name for name in names if not re.search(rf"`{name}[`(]", text)] == []
