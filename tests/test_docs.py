import re

from scripts.update_docs import DOCS, updated_pages
from tests.harness import ROOT


def test_generated_tables_are_current():
    pages = updated_pages()
    stale = [page.name for page, text in pages.items() if page.read_text("utf-8") != text]
    assert pages
    assert not stale, "run python -m scripts.update_docs"


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
