"""The live page in headless Chromium."""

import datetime
import itertools
import math
import re

import pytest
from playwright.sync_api import expect

from tests.control.test_uplink import sliced
from tests.web.browser import chromium, opened
from tests.web.rig import HOSTILE, Rig, flooded, hostile, running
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
            expect(card).to_contain_text(f"match, {neighbour['linked']:,} sRBs")
            expect(card).to_contain_text(f"{neighbour['conflicts']:,} in conflict")


def test_a_flood_and_its_restraint_are_drawn_where_the_cell_stands_and_explained(browser):
    def with_positions(data):
        for cell, (x, y) in zip(data["cells"], ((500, 0), (0, 0), (250, 433)), strict=True):
            cell["position"] = {"x": x, "y": y}

    with flooded(with_positions) as rig, opened(browser, rig.url) as page:
        rig.watch(3)
        east, west, north = (page.locator(f".ground a[data-key='ground=cell-{k}']") for k in range(3))
        expect(east).to_have_accessible_name(re.compile("overloaded by embb, which is sent with . dB less"))
        expect(west).to_have_accessible_name(re.compile("urllc is protected from"))
        assert west.bounding_box()["x"] < north.bounding_box()["x"] < east.bounding_box()["x"]
        assert north.bounding_box()["y"] < west.bounding_box()["y"]
        expect(page.locator(".now")).to_contain_text("Slice 'embb' overloads 'cell-0'")
        expect(page.locator(".story h2")).to_contain_text("urllc")
        east.click()
        expect(page.locator(".chain .binds")).to_contain_text("This comes from policy 20101/'guard'")
        expect(page.locator(".chain .binds")).to_contain_text("Power reduction")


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
        expect(page.locator(".headlines")).to_contain_text("SLA violations1")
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
        expect(page.locator("tbody tr").first).to_contain_text("did not answer a control")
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


def test_the_table_sorts_all_of_its_pages_by_keyboard(browser):
    rig = running(1, cells=60, slices=2, load=0.2)
    rig.loop.load(0.8, 0.1, cells=["cell-57"]).load(0.02, 0.02, cells=["cell-55"]).disconnect("cell-9")
    rig.loop.run(3)
    with rig, opened(browser, rig.url, "cells?as=table") as page:
        names = page.locator("tbody th")
        expect(names.first).to_have_text("cell-9")
        page.get_by_role("button", name="Status").focus()
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.locator("th[aria-sort=descending]")).to_have_text("PRB usage")
        expect(names.first).to_have_text("cell-57")
        page.keyboard.press("Space")  # the heading has kept the focus
        expect(page.locator("th[aria-sort=ascending]")).to_have_text("PRB usage")
        expect(names.first).to_have_text("cell-55")
        page.get_by_role("link", name="Next page").click()
        expect(names).to_have_count(10)
        assert names.all_text_contents()[-2:] == ["cell-57", "cell-9"]  # its usage is not known
        page.get_by_role("button", name="Cell", exact=True).click()
        expect(names).to_have_text([f"cell-{k}" for k in range(50)])


CUT_OFF = """() => [...document.querySelectorAll('.headlines :is(dt, dd), .choices, .clock, .usage li')]
    .filter(each => {
        const card = each.closest('.card') ?? document.body;
        const [box, around] = [each, card].map(element => element.getBoundingClientRect());
        const overflows = each instanceof HTMLElement && each.scrollWidth > each.clientWidth + 1;
        return overflows || box.left < around.left || box.right > around.right;
    }).map(each => each.textContent)"""


@pytest.mark.parametrize("width", [320, 390, 1400])
def test_no_figure_is_cut_off(browser, width):
    with flooded() as rig, opened(browser, rig.url, width=width) as page:
        rig.watch(3)
        for place, sign in ("cells", ".clock"), ("cells?as=table", "table"), ("cell?name=cell-0", ".usage"):
            page.goto(f"{rig.url}/#{place}")
            page.wait_for_selector(sign)
            assert page.evaluate(CUT_OFF) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_charts_give_the_time_of_day_where_the_reader_is(browser):
    india = datetime.timezone(datetime.timedelta(hours=5, minutes=30))
    with running(cells=1) as rig:
        rig.watch(3)
        end = rig.get("history")["times"][-1]
        with opened(browser, rig.url, timezone_id="Asia/Kolkata") as page:
            expect(page.locator(".trend .clock").last).to_have_text(
                f"{datetime.datetime.fromtimestamp(end, india):%H:%M:%S}"
            )
            labels = page.locator(".chart .clock").all()
            assert len(labels) > 2
            for label in labels:  # the chart spans 30 s
                time = end - 30 * (1 - float(label.get_attribute("x").rstrip("%")) / 100)
                assert (
                    label.text_content() == f"{datetime.datetime.fromtimestamp(round(time), india):%H:%M:%S}"
                )


def test_a_map_shades_what_a_slice_owns_by_how_much_of_it_the_node_used(browser):
    rig = running(1, cells=1, slices=2)
    assert not rig.loop.put("own", slice={"name": "embb"}, dedicated=60)
    used = rig.loop.load(0.15, 0.1).run(3).used(2, "cell-0")[0]
    share = rig.loop.owned("cell-0", "embb")
    with rig, opened(browser, rig.url) as page:
        area = page.locator(".slices path[fill='#3b82e0']").first
        owned = area.get_attribute("d")
        page.get_by_role("link", name="Used").click()
        expect(page.get_by_label(re.compile("PRB usage: embb 15%"))).to_be_visible()
        assert area.get_attribute("d") == owned  # no position is made up
        assert float(area.get_attribute("fill-opacity")) == pytest.approx(
            0.08 + 0.92 * used / share, abs=0.01
        )
        page.locator("article.cell h3 a").click()
        expect(page.locator(".maps .caption").first).to_have_text(re.compile("embb uses 2[456]% of this"))
        expect(page.locator(".usage li").first).to_contain_text(f"uses {used:.0%}, owns {share:.0%}")


def test_a_cell_shows_its_uplink_and_a_broken_uplink_promise_is_told_like_the_others(browser):
    loop = sliced({"maximum": 15}, cells=2, nodes="native,native-nouplink").load(3, 0.2, 0, uplink=True)
    with Rig(loop.run(5)) as rig, opened(browser, rig.url) as page:
        expect(page.locator(".now")).to_contain_text(re.compile("SLA violation.*uplink.*'cell-1'"))
        page.goto(f"{rig.url}/#cell?name=cell-0")
        row = page.get_by_role("group", name="Uplink of each slice").locator("tbody tr").first
        expect(row.locator("td")).to_have_text(
            ["0%", "15%", "1", *[re.compile("Mbit/s")] * 2, "15%", "0% to 15%"]
        )
        expect(page.get_by_role("list", name="Uplink").first).to_contain_text("Maximum 15%")
        page.goto(f"{rig.url}/#cell?name=cell-1")
        expect(page.locator(".chain.bad .findings")).to_contain_text("does not accept uplink shares")


def test_it_says_so_when_the_xapp_stops_answering(browser):
    with running(cells=1) as rig, opened(browser, rig.url) as page:
        expect(page.locator("article.cell")).to_have_count(1)
        rig.stop()
        expect(page.get_by_role("status")).to_contain_text("The xApp does not answer")
