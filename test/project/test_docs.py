import re
import runpy
from pathlib import Path

import pytest

from polytope_cbf import Status
from polytope_cbf.pipeline._settings import read_params
from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import load_planar

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def samples(language):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    return [
        pytest.param(code, id=page.stem)
        for page in PAGES
        for code in pattern.findall(page.read_text())
    ]


@pytest.mark.parametrize("code", samples("python"))
def test_a_sample_prints_what_its_comment_says(code, capsys, registries):
    exec(code, {"__name__": "__main__"})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code) != []


@pytest.mark.parametrize("text", samples("yaml"))
def test_a_sample_file_loads(text, tmp_path):
    (tmp_path / "sample.yaml").write_text(text)
    if "ros__parameters" in text:
        assert read_params(tmp_path / "sample.yaml")["observation_sources"]
    else:
        assert run(load_planar(str(tmp_path / "sample.yaml"))).summary["reached"]


def test_the_reference_tables_are_current():
    generate = runpy.run_path(str(ROOT / "docs/generate.py"))
    for page in PAGES:
        assert generate["refreshed"](page.read_text()) == page.read_text(), "run `make docs`"


def test_every_status_is_explained():
    assert all(f"`{status}`" in (ROOT / "docs/troubleshooting.md").read_text() for status in Status)


def links(page):
    """Each local link and picture, as a file and an anchor."""
    found = re.findall(r'(?:\]\(|src=")([^)"#:]*)#?([^)":]*)[)"]', page.read_text())
    return [(page.parent / file if file else page, anchor) for file, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    assert [file.name for file, _ in links(page) if not file.exists()] == []
    assert [anchor for file, anchor in links(page) if anchor and anchor not in anchors(file)] == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {file for file, _ in links(PAGES[0])}
    pictures = {*ROOT.glob("docs/*.png"), *ROOT.glob("docs/*.svg")}
    assert pictures <= {file for page in PAGES for file, _ in links(page)}
