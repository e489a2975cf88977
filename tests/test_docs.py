"""The manual's links lead somewhere, and its examples work."""

import re

import pytest

from tests.service.harness import Xapp
from tests.shared import ROOT
from tests.sim.harness import Simulator

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / name).read_text(), re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_within_the_project_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)


def test_the_librarys_example_runs(capsys):
    (example,) = blocks("allocation.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.startswith("180 [")


def test_the_planners_example_runs(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    (example,) = blocks("control.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.startswith("[[")


def test_the_srsran_configuration_controls_a_simulated_srsran(tmp_path):
    (config := tmp_path / "srsran.yaml").write_text(blocks("srsran.md", "yaml")[1])
    with Simulator("--compose", "--config", config) as sim, Xapp(sim.config):
        stats = sim.wait_for(lambda stats: stats["cells_controlled"])
        assert (sim.cell("lab")["form"], stats["controls_refused"]) == ("ratios", 0)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_file_and_module_that_a_page_names_is_in_the_project(page):
    text = page.read_text()
    folders = "xapp|tests|benchmarks|config|examples|du|proto|helm|docs"
    for path in re.findall(rf"(?<![\w/.])(?:{folders})/[\w/.*-]*\w", text):
        assert any(ROOT.glob(path)) or any((ROOT / "xapp").glob(path)), path
    for module in re.findall(r"python -m ((?:xapp|tests|benchmarks)[a-z_.\d]*\w)\b(?!\.[A-Z])", text):
        assert (ROOT / module.replace(".", "/")).with_suffix(".py").exists(), module
    assert "../shared" not in text


def test_every_page_is_linked_from_another():
    linked = {name for page in PAGES for name in re.findall(r"\]\((?:docs/)?([\w-]+\.md)", page.read_text())}
    assert {page.name for page in PAGES[1:]} <= linked
