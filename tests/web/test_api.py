import re
import socket

import jsonschema
import pytest

from tests.shared import ROOT
from tests.web.rig import HOSTILE, hostile, running
from xapp.web.api import ROUTES
from xapp.web.gate import MOST_CONNECTIONS

NOTIFY = "/ric/v1/subscriptions/response"


@pytest.fixture(scope="module")
def rig():
    rig = running(cells=7, nodes="native:2,odu,srsran,oai,oai-fork,native", varied=True)
    rig.loop.put("good", slice={"name": "embb"}, minimum=60)
    rig.loop.put("bad", slice={"name": "urllc"}, minimum=60)
    rig.loop.disconnect("cell-6")
    rig.loop.run(2)
    with rig:
        yield rig


def test_every_answer_meets_the_openapi_description(rig):
    described = rig.get("openapi.json")
    assert described["paths"].keys() == ROUTES.keys()
    asked = [
        (name, {})
        for name in ("status", "history", "nodes", "policies", "layout", "network", "fences", "promises")
    ] + [("cells", {"maps": "true"})]
    asked += [("explain", {"cell": cell}) for cell in rig.loop.ran.cells]
    for name, query in asked + [("cell", {"name": cell}) for cell in rig.loop.ran.cells]:
        content = described["paths"][f"/api/v1/{name}"]["get"]["responses"]["200"]["content"]
        schema = content["application/json"]["schema"] | {"components": described["components"]}
        jsonschema.validate(rig.get(name, **query), schema)


def test_a_cells_figures_are_what_its_node_holds(rig):
    cell = rig.get("cell", name="cell-0")
    really = {name: round(rig.loop.owned("cell-0", name) * cell["capacity"]) for name in rig.loop.ran.slices}
    drawn = dict.fromkeys(really, 0)
    for index, _, _, channels, slots in cell["map"]["held"]:
        drawn[cell["map"]["slices"][index]] += channels * slots // 4
    assert cell["held"] == drawn == really


def test_links_with_each_neighbour_add_up_to_the_plans(rig):
    total = rig.get("status")["measures"]
    links = [each for name in rig.loop.ran.cells for each in rig.get("cell", name=name)["neighbours"]]
    for name in ("linked", "linked_bound", "conflicts"):
        assert sum(each[name] for each in links) == 2 * total[name] > 0


def test_troubles_and_refusals_come_first_with_their_reasons(rig):
    troubled = rig.get("cells", show="troubled")["cells"]
    assert {cell["name"]: cell["troubles"][0]["fault"] for cell in troubled} == {
        "cell-6": "no_node",
        "cell-4": "setup",
    }
    refused, in_force = rig.get("policies")["policies"]
    assert (refused["id"], refused["state"], "120%" in refused["reason"]) == ("bad", "refused", True)
    assert in_force["body"] == {"slice": {"name": "embb"}, "minimum": 60}


@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize(
    ("column", "key"),
    [
        ("load", "load_percent"),
        ("served", "served_mbps"),
        ("offered", "offered_mbps"),
        ("control", "control"),
    ],
)
def test_cells_are_sorted_over_all_pages_with_unknown_figures_last(rig, column, key, descending):
    pages = (rig.get("cells", sort=column, descending=descending, offset=at, limit=4) for at in (0, 4))
    figures = [cell[key] for cell in rig.get("cells")["cells"]]
    known = sorted((each for each in figures if each is not None), reverse=descending)
    assert [cell[key] for page in pages for cell in page["cells"]] == known + [None] * figures.count(None)


def test_cells_sort_by_their_status_and_by_the_traffic_that_they_leave_unserved():
    rig = running(1, cells=4, slices=2, load=0.2)
    rig.loop.load(3, 0, cells=["cell-2"]).load(1.5, 0, cells=["cell-0"]).disconnect("cell-1")
    rig.loop.run(3)
    with rig:
        worst = rig.get("cells", sort="unserved", descending=True)["cells"]
        assert [cell["name"] for cell in worst] == ["cell-2", "cell-0", "cell-3", "cell-1"]
        assert rig.get("cells", sort="status", descending=True)["cells"][-1]["name"] == "cell-1"


def test_pages_cover_every_cell_once(rig):
    names, offset = [], 0
    while offset is not None:
        page = rig.get("cells", offset=offset, limit=3)
        names, offset = names + [cell["name"] for cell in page["cells"]], page["next"]
    assert sorted(names) == list(rig.loop.ran.cells)


@pytest.mark.parametrize(
    ("path", "method", "status", "cause"),
    [
        ("/api/v1/cells?limt=3", "GET", 400, "did you mean 'limit'"),
        ("/api/v1/cells?limit=0", "GET", 400, "limit: "),
        ("/api/v1/cell?name=nowhere", "GET", 404, "no cell 'nowhere'"),
        ("/api/v1/policies", "DELETE", 405, "only GET and HEAD"),
        ("/../__init__.py", "GET", 404, "there is no path"),
    ],
)
def test_a_wrong_request_is_told_the_cause(rig, path, method, status, cause):
    answer = rig.request(path, method=method)
    assert (answer.status, cause in answer.body["error"]) == (status, True)


def test_a_notification_gets_through_though_idle_clients_fill_the_port(rig):
    idle = [socket.create_connection(("127.0.0.1", rig.port)) for _ in range(MOST_CONNECTIONS + 20)]
    body = {
        "SubscriptionId": "a",
        "SubscriptionInstances": [{"XappEventInstanceId": 1, "E2EventInstanceId": 7}],
    }
    try:
        assert rig.request(NOTIFY, body, "POST").status == 200
    finally:
        for connection in idle:
            connection.close()
    assert rig.notifications[-1].instances[0].e2_id == 7


def test_metrics_agree_with_the_status(rig):
    status, found = rig.get("status"), rig.samples()
    for item in status["slices"]:
        for name in ("demand", "granted", "shortfall"):
            assert found[f"slicemap_slice_{name}_tiles", item["name"]] == item[name]
    assert found["slicemap_controls_total", "acknowledged"] == rig.loop.sent
    assert found["slicemap_linked_srbs",] == status["measures"]["linked"]


def test_stage_times_fill_their_histogram():
    with running() as rig:
        rig.view.laps.extend([("allocate", 0.002), ("allocate", 0.004)])
        found = rig.samples()
    assert found["slicemap_stage_seconds_count", "allocate"] == 2
    assert found["slicemap_stage_seconds_sum", "allocate"] == pytest.approx(0.006)


def test_the_dashboard_asks_only_for_metrics_that_exist(rig):
    asked = set(re.findall(r"\bslicemap_\w+", (ROOT / "config" / "grafana-dashboard.json").read_text()))
    described = re.findall(r"^(?:# TYPE )?(slicemap_\w+)", rig.request("/ric/v1/metrics").body, re.M)
    assert len(asked) > 10
    assert asked <= set(described)


def test_hostile_names_stay_text_in_answers_and_labels():
    with hostile() as rig:
        assert [rig.get("cell", name=name)["name"] for name in HOSTILE] == list(HOSTILE)
        assert [key[1] for key in rig.samples() if key[0] == "slicemap_slice_demand_tiles"] == list(HOSTILE)
        assert {policy["id"] for policy in rig.get("policies")["policies"]} == set(HOSTILE)
