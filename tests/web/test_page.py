"""The live page in headless Chromium."""

import itertools
import math
import re

import pytest
from playwright.sync_api import expect

from tests.web.browser import chromium, opened
from tests.web.rig import HOSTILE, flooded, hostile, running
from xapp.policies.types import STEERING, PolicyId


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def test_each_cells_map_is_drawn_in_its_slices_colours_and_follows_the_loop(browser):
    with running(cells=3, slices=3) as rig, opened(browser, rig.url) as page:
        expect(page.locator("article.cell")).to_have_count(3)
        drawing = page.locator("article.cell svg").first
        fills = drawing.evaluate(
            "svg => [...svg.querySelectorAll('[fill]')].map(e => e.getAttribute('fill'))"
        )
        assert {"#3b82e0", "#f0a028", "#22b08a"} <= set(fills)
        rig.do(lambda loop: (loop.put("a", slice={"name": "embb"}, dedicated=77), loop.run(1)))
        tiles = round(rig.loop.owned("cell-0", "embb") * rig.loop.ran.cell("cell-0").grid.tiles)
        expect(page.get_by_label(f"Planned map: embb {tiles} tiles").first).to_be_visible()


def test_a_cell_shows_its_ties_and_conflicts_with_each_neighbour(browser):
    with running(cells=3, load=0.7) as rig, opened(browser, rig.url) as page:
        page.get_by_role("link", name="cell-1", exact=True).click()
        for neighbour in rig.get("cell", name="cell-1")["neighbours"]:
            card = page.locator("article.neighbour", has_text=neighbour["name"])
            expect(card).to_contain_text(f"tied, {neighbour['linked']:,} sRBs")
            expect(card).to_contain_text(f"{neighbour['conflicts']:,} in conflict")


def test_a_flood_and_its_restraint_are_drawn_where_the_cell_stands_and_explained(browser):
    def with_positions(data):
        for cell, (x, y) in zip(data["cells"], ((500, 0), (0, 0), (250, 433)), strict=True):
            cell["position"] = {"x": x, "y": y}

    with flooded(with_positions) as rig, opened(browser, rig.url) as page:
        rig.watch(3)
        east, west, north = (page.locator(f".ground a[data-key='ground=cell-{k}']") for k in range(3))
        expect(east).to_have_accessible_name(re.compile("flooded by embb, which is sent with . dB less"))
        expect(west).to_have_accessible_name(re.compile("next door protects urllc"))
        assert west.bounding_box()["x"] < north.bounding_box()["x"] < east.bounding_box()["x"]
        assert north.bounding_box()["y"] < west.bounding_box()["y"]
        expect(page.locator(".now")).to_contain_text("Slice 'embb' floods 'cell-0'")
        expect(page.locator(".story h2")).to_contain_text("urllc")
        east.click()
        expect(page.locator(".chain .binds")).to_contain_text("From policy 20101/'guard'")
        expect(page.locator(".chain .binds")).to_contain_text("Less power")


@pytest.mark.parametrize(("cells", "clusters"), [(7, 1), (40, 1), (30, 5)])
def test_cells_without_positions_lie_apart_and_near_their_neighbours(browser, cells, clusters):
    rig = running(0.1, cells=cells, clusters=clusters, topology="hexagonal")
    with rig, opened(browser, rig.url, "health") as page:
        layout = rig.get("layout")["cells"]
        script = "async cells => (await import('./layout.js')).layOut(cells).spots.map(({x, y}) => [x, y])"
        places = page.evaluate(script, layout)
    assert min(itertools.starmap(math.dist, itertools.combinations(places, 2))) > 0.8
    assert (
        max(math.dist(places[k], places[j]) for k, cell in enumerate(layout) for j in cell["neighbours"])
        < 1.3
    )


def test_a_broken_promise_is_told_on_the_first_view(browser):
    rig = running(cells=2)
    rig.loop.fault("cell-1", "controls_lost")
    rig.loop.put("cap", slice={"name": "embb"}, maximum=5)
    rig.loop.run(4).book.broken = {PolicyId(STEERING, "cap"): "as the service tells the book"}
    with rig, opened(browser, rig.url) as page:
        expect(page.locator(".headlines")).to_contain_text("1 broken")
        expect(page.locator(".now")).to_contain_text(re.compile("maximum share of 5%.*'cell-1'.*20101/'cap'"))
        page.get_by_role("link", name="Policies").click()
        expect(page.locator("article.policy")).to_contain_text(
            re.compile("Not enforced.*as the service tells")
        )


def test_a_failing_node_and_a_refused_policy_are_shown_with_their_reasons(browser):
    rig = running(cells=2)
    rig.loop.fault("cell-1", "controls_lost")
    rig.loop.put("fine", slice={"name": "embb"}, dedicated=60)
    rig.loop.put("greedy", slice={"name": "urllc"}, minimum=60)
    rig.loop.run(2)
    with rig, opened(browser, rig.url, "nodes") as page:
        expect(page.locator("tbody tr").first).to_contain_text("no answer to a control")
        expect(page.locator("tbody tr").last).to_contain_text("Healthy")
        page.get_by_role("link", name="Policies").click()
        expect(page.locator("article.policy", has_text="greedy")).to_contain_text("would add up to 120%")
        page.get_by_role("link", name="Health").click()
        expect(page.get_by_role("group", name="Stage times")).to_contain_text("allocate")


@pytest.mark.parametrize("width", [1440, 390])
def test_hostile_names_stay_text_and_break_no_link_or_layout(browser, width):
    with hostile() as rig, opened(browser, rig.url, width=width) as page:
        for index in range(width == 390, len(HOSTILE), 2):
            link = page.locator("article.cell:not(.neighbour) h3 a").nth(index)
            name = link.text_content()
            link.click()
            expect(page.locator(".subject h1 bdi")).to_have_attribute("title", name)
            assert page.locator("tbody th .name").all_text_contents() == list(HOSTILE)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            page.get_by_role("link", name="All cells").click()
        page.get_by_role("link", name="Policies").click()
        expect(page.locator("article.policy")).to_have_count(len(HOSTILE) + 1)
        assert set(page.locator("article.policy h3").all_text_contents()) == set(HOSTILE)
        assert page.locator("img, body script").count() == 0


def test_with_a_thousand_cells_it_shows_one_page_and_finds_any_cell(browser):
    rig = running(1.5, cells=1000, slices=8, period_ms=500)
    rig.loop.disconnect("cell-700")
    rig.loop.run(0.6)
    with rig, opened(browser, rig.url) as page:
        cards = page.locator("article.cell")
        expect(cards.first).to_contain_text("cell-700")
        expect(page.locator(".pager")).to_contain_text("24 of 1,000")
        assert page.locator("*").count() < 4000
        page.get_by_role("link", name="Next page").click()
        expect(page.locator(".pager")).to_contain_text("48 of 1,000")
        page.get_by_role("searchbox").fill("cell-987")
        expect(cards).to_have_count(1)


def test_it_says_so_when_the_xapp_stops_answering(browser):
    with running(cells=1) as rig, opened(browser, rig.url) as page:
        expect(page.locator("article.cell")).to_have_count(1)
        rig.stop()
        expect(page.get_by_role("status")).to_contain_text("The xApp does not answer")
