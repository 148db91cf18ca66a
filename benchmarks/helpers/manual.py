"""Carries a run's results into the manual, so that no figure is typed by hand.

``docs/results/NAME.md`` has the latest run of each part. On a page, ``<!-- NAME PART -->`` and
``<!-- end -->`` enclose that part's summaries: its paragraphs with a figure in bold.
"""

import re
import shutil
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
_SUMMARY = re.compile(r"(<!-- (\w+) (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def parts_of(path):
    _, *names_and_texts = re.split(r"^## (\w+)\n", path.read_text("utf-8"), flags=re.MULTILINE)
    return dict(zip(names_and_texts[::2], map(str.strip, names_and_texts[1::2]), strict=True))


def with_summaries(page):
    def summaries(match):
        results = DOCS / "results" / f"{match[2]}.md"
        text = parts_of(results).get(match[3], "") if results.exists() else ""
        lines = [line.partition(" Target")[0] for line in text.split("\n\n") if "**" in line]
        return match[1] + "".join(f"- {line}\n" for line in lines) + match[4]

    return _SUMMARY.sub(summaries, page)


def _skipped_in(text):
    """Return what a part says that it skipped: such rows' first cells, or the listed names."""
    skipped = set()
    for line in text.splitlines():
        if line.startswith("|") and "| skipped" in line:
            skipped.add(line.split("|")[1].strip())
        elif re.search(r"^Skipped|: skipped", line):
            listed = re.sub(r"^Skipped: |\.$", "", line).split("; ")
            skipped.update(item.partition(" (")[0] for item in listed)
    return skipped


def publish(path, part, pictures=()):
    """Put one part of a report, and the pictures that it drew, into the manual.

    If it skipped something that the published run did not, change nothing and return those things.
    """
    target, machine = DOCS / "results" / path.name, path.read_text("utf-8").split("\n\n")[0]
    parts, text = parts_of(target) if target.exists() else {}, parts_of(path)[part]
    if part in parts and (lost := _skipped_in(text) - _skipped_in(parts[part])):
        return sorted(lost)
    parts[part] = text
    sections = [f"## {name}\n\n{text}" for name, text in parts.items()]
    heading = f"# benchmarks.{path.stem}\n\n{machine.strip()}"
    target.write_text("\n\n".join([heading, *sections]) + "\n", "utf-8")
    for picture in pictures:
        if any(picture.name in page.read_text("utf-8") for page in DOCS.glob("*.md")):
            shutil.copy(picture, DOCS)
    for page in DOCS.glob("*.md"):
        page.write_text(with_summaries(page.read_text("utf-8")), "utf-8")
    return []
