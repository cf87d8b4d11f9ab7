import importlib
import re
import runpy
import shlex

import numpy as np
import pytest

from nullsteer.cli.parser import command_parsers
from nullsteer.golden import Model
from nullsteer.spec import loads
from support import ROOT

README = ROOT / "README.md"
INDEX = ROOT / "docs" / "README.md"
MANUAL = sorted(ROOT.glob("docs/**/*.md"))
PAGES = [README, ROOT / "CONTRIBUTING.md", *MANUAL, *sorted(ROOT.glob("examples/**/*.md"))]


def _name(page):
    return page.relative_to(ROOT).as_posix()


def _links(page):
    """Yield the file and the anchor of each link within the repository."""
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        yield (page.parent / target if target else page).resolve(), anchor


@pytest.mark.parametrize("page", PAGES, ids=_name)
def test_every_link_leads_somewhere(page):
    for path, anchor in _links(page):
        assert path.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            slugs = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in slugs


@pytest.mark.parametrize("page", [README, *MANUAL], ids=_name)
def test_every_cited_source_path_exists(page):
    folders = "analysis|benchmarks|cli|common|docs|examples|formats|golden|hdl|sim|spec|synth|tests"
    cited = re.findall(rf"[` ]((?:{folders})/[\w/.]*\w)", page.read_text())
    assert [path for path in cited if not (ROOT / path).exists()] == []


def test_every_page_is_listed_in_the_index_that_the_readme_links_to():
    assert INDEX.resolve() in (path for path, _ in _links(README))
    listed = {INDEX.resolve(), *(path for path, _ in _links(INDEX))}
    assert [_name(page) for page in MANUAL if page.resolve() not in listed] == []


@pytest.mark.parametrize("columns", ["40", "200"])
def test_the_command_reference_is_current_in_any_terminal(columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", columns)
    script = runpy.run_path(str(ROOT / "docs" / "command_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["render"](), (
        "docs/reference/commands.md is stale. Regenerate it: python docs/command_reference.py"
    )


@pytest.mark.parametrize("page", [README, *MANUAL], ids=_name)
def test_every_command_in_an_example_parses(page):
    examples = "".join(re.findall(r"(?s)```sh\n(.*?)```", page.read_text()))
    for command, arguments in re.findall(r"(?m)^nullsteer ([a-z]+)(.*)", examples):
        command_parsers()[command].parse_args(shlex.split(arguments, comments=True))


def test_the_spec_in_the_readme_makes_a_working_beamformer():
    spec = loads(re.search(r"(?s)```toml\n(.*?)```", README.read_text())[1])
    draws = np.random.default_rng(0).normal(size=(512, spec.sensors + 1, 2)) @ [1, 1j]
    model = Model(spec)
    model.process(np.round(300 * draws[:, :1] * spec.steering(-35) + 8 * draws[:, 1:]))
    wanted, jammer = np.abs(spec.steering([20, -35]) @ model.weights()[0, 0])
    assert wanted == pytest.approx(1, abs=0.01) and jammer < 0.01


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
