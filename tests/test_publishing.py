"""A benchmark's ``--publish`` never replaces the manual's figures with those of less data."""

import os
import sys
from types import SimpleNamespace

import pytest

from benchmarks.helpers import manual
from benchmarks.helpers.datasets import MissingData
from benchmarks.helpers.report import parser, run

DATA = ["a", "b", "c"]


@pytest.fixture
def docs(tmp_path, monkeypatch):
    folder = tmp_path / "docs"
    (folder / "results").mkdir(parents=True)
    page = "![](toy.png)\n<!-- toy first -->\n<!-- end -->\n<!-- toy second -->\n<!-- end -->\n"
    (folder / "page.md").write_text(page)
    monkeypatch.setattr(manual, "DOCS", folder)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["toy", "--publish"])
    return folder


def benchmark(figure, missing=(), remark=""):
    def load(name):
        if name in missing:
            raise MissingData("it is not here")

    def first(report, options):
        report.table("data", "time")
        for name, _ in report.each(DATA, options, load):
            report.row(name, 1)
        report.say(remark)
        report.say(f"First: **{figure}**.")
        report.save(SimpleNamespace(savefig=lambda path, dpi: path.write_text(figure)))

    def second(report, options):
        report.say(f"Second: **{figure}**.")

    run("toy", [first, second], parser("", [first, second], DATA))


@pytest.mark.parametrize(
    "skipped",
    [
        {"missing": ["b"]},
        {"remark": "Skipped, for want of a peer."},
        {"remark": "Skipped: d (no file); e (no network)."},
        {"remark": "| a | 1 | skipped |"},
    ],
    ids=str,
)
def test_a_part_that_skipped_more_keeps_its_figures_and_its_picture(docs, skipped):
    benchmark("old", remark="Skipped: d (no file).")
    with pytest.raises(SystemExit, match="Not published: first"):
        benchmark("new", **skipped)
    for page in docs / "page.md", docs / "results" / "toy.md":
        assert "First: **old**" in page.read_text()
        assert "Second: **new**" in page.read_text()
    assert (docs / "toy.png").read_text() == "old"


def test_what_the_published_run_skipped_may_be_skipped_again(docs):
    benchmark("old", missing=["a", "b"], remark="Skipped: d (no file); e (no file).")
    benchmark("new", missing=["b"], remark="Skipped: e (no network).")
    assert "First: **new**" in (docs / "page.md").read_text()
    assert (docs / "toy.png").read_text() == "new"


def test_a_choice_of_data_sets_is_not_published(docs, capsys):
    sys.argv += ["--data", "a"]
    with pytest.raises(SystemExit):
        benchmark("new")
    assert "takes no --data" in capsys.readouterr().err
    assert not list((docs / "results").iterdir())
