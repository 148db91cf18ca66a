"""Run the examples, and the code in the docstrings, the README and the manual."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

import sklearn_svrmm
from benchmarks.helpers.manual import with_summaries

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")])
EXPECTED = {
    "compare_solvers": r"sarah +objective 0\.",
    "custom_penalty": r"Nonzero weights: \{0: [12]\.\d+, 1: -[01]\.\d+\}",
    "dask_cluster": r"features \[ 3 17\]",
    "network": r"Test accuracy 0\.9\d+ from [234]\d pixels",
    "plot_credit": r"Seniority +curve(.|\n)*additive model: 0\.4[0-4]",
    "plot_five_features": r"five: held-out log-loss 0\.(0|1[0-4])",
    "plot_groups_and_signs": r"Questions: debt, housing, income, late payments, purpose\n",
    "plot_penalties": r"scad: a weight of 3 is fitted as 3\.00\s+l1: .* as 2\.50",
    "plot_regression": r"huber: 5 true and [0-2] false",
    "plot_stability": r"Stable: signal 0, signal 1, signal 2\n",
    "plot_text": r"accuracy 0\.9\d+ from ([5-9]|1\d) words\s+Columns scaled: False",
    "quick_start": r"accuracy: 0\.9\d+\s+Held-out log-loss: 0\.[01](.|\n)*worst",
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def output_of(example, folder):
    """If SVRMM_GALLERY names a gallery that was just built, the example need not run again."""
    if gallery := os.environ.get("SVRMM_GALLERY"):
        assert (ROOT / gallery / example.name).read_bytes() == example.read_bytes(), "out of date"
        assert (ROOT / gallery / "images" / f"sphx_glr_{example.stem}_001.png").exists()
        return (ROOT / gallery / f"{example.stem}.rst").read_text(encoding="utf-8")
    result = subprocess.run([sys.executable, example], cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout + result.stderr


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
@pytest.mark.slow
def test_example(path, tmp_path):
    output = output_of(path, tmp_path)
    assert "ConvergenceWarning" not in output
    assert re.search(EXPECTED[path.stem], output), output


@pytest.mark.parametrize("name", sklearn_svrmm.__all__)
def test_a_public_name_has_an_example_that_runs(name):
    item, runner = getattr(sklearn_svrmm, name), doctest.DocTestRunner()
    assert any(name in step.source for step in doctest.DocTestParser().get_examples(item.__doc__))
    for test in doctest.DocTestFinder().find(item, globs={}):
        assert not runner.run(test).failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(compile(code, page.name, "exec"), names)
    text = re.sub(r"<!-- site\n.*?-->", "", text, flags=re.DOTALL)  # Sphinx checks those
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_quotes_the_benchmarks_own_summaries(page):
    text = page.read_text(encoding="utf-8")
    assert with_summaries(text) == text and "-->\n<!-- end" not in text


def test_the_reference_has_a_page_for_each_public_name():
    text = (ROOT / "docs" / "reference.rst").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^   (\w+)$", text, re.MULTILINE)) == sorted(sklearn_svrmm.__all__)
