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


def test_the_srsran_configuration_controls_a_simulated_srsran(tmp_path):
    (config := tmp_path / "srsran.yaml").write_text(blocks("srsran.md", "yaml")[1])
    with Simulator("--compose", "--config", config) as sim, Xapp(sim.config):
        stats = sim.wait_for(lambda stats: stats["cells_controlled"])
        assert (sim.cell("lab")["form"], stats["controls_refused"]) == ("ratios", 0)
