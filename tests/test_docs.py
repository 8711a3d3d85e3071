"""The manual's Python blocks run, in order, in an empty folder; its links lead somewhere; its reference is complete."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import jumpchain as jc

ROOT = Path(__file__).parents[1]
PAGES = {page: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
PYTHON = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
ANY_CODE = re.compile(r"^```.*?^```$|`[^`\n]*`", re.MULTILINE | re.DOTALL)


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if PYTHON.search(PAGES[page])], ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, variables = PAGES[page], {"__name__": "__main__"}
    try:
        for block in PYTHON.finditer(text):
            # Blank lines in front make a traceback give the line of the page.
            exec(compile("\n" * text.count("\n", 0, block.start(1)) + block[1], page, "exec"), variables)
    finally:
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", ANY_CODE.sub("", PAGES[page])):
        file, _, anchor = link.partition("#")
        target = (page.parent / file).resolve() if file else page
        if not target.exists() or (anchor and anchor not in anchors(target.read_text(encoding="utf-8"))):
            broken.append(link)
    assert not broken


def test_the_reference_names_everything_public():
    reference = PAGES[ROOT / "docs" / "reference.md"]
    members = [name for kind in (jc.Model, jc.Result, jc.Summary, jc.Path) for name in dir(kind) if name[0] != "_"]
    assert not [name for name in {*jc.__all__, *members} if not re.search(rf"[`.\n]{name}\b", reference)]
