"""Every Python example in the manual runs, and every link leads somewhere."""

import re
from pathlib import Path

import matplotlib
import pytest

import jaxnais as jn

TOP = Path(__file__).parent.parent
PAGES = {
    p: p.read_text(encoding="utf-8") for p in [TOP / "README.md", *sorted(TOP.glob("docs/*.md"))]
}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in PAGES[p]], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in re.findall(r"```python\n(.*?)```", PAGES[page], re.S):
        exec(compile(block, page.name, "exec"), namespace)
    assert "jn" in namespace


def test_links_lead_somewhere():
    broken = []
    for page, text in PAGES.items():
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / path).resolve() if path else page
            titles = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.M)
            anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append((page.name, path, anchor))
    assert broken == []


def test_every_public_name_is_documented():
    manual = "\n".join(PAGES.values())
    assert [name for name in jn.__all__ if not re.search(rf"\b{name}\b", manual)] == []
