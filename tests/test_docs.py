import importlib
import re

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            slugs = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in slugs


@pytest.mark.parametrize("package", ["spec", "golden", "hdl", "sim", "sim.recordings", "synth"])
def test_every_public_name_is_in_the_api_page(package):
    text = (ROOT / "docs/reference/api.md").read_text()
    names = importlib.import_module(f"nullsteer.{package}").__all__
    assert [name for name in names if not re.search(rf"[`.]{name}`", text)] == []


def test_the_api_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(
        re.search(r"(?s)```python\n(.*?)```", (ROOT / "docs/reference/api.md").read_text())[1],
        names,
    )
    assert names["result"].weights @ names["spec"].steering(20) == pytest.approx(1, abs=0.01)
    assert "module radar(" in (tmp_path / "core" / "radar.v").read_text()
