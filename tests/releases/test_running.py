"""This release, started on what an earlier one stored, offers all that the earlier one did."""

import argparse
import importlib
import json
import re

import pytest
import valkey

import xapp
from tests.releases.released import each
from tests.service.harness import Xapp
from tests.sim.harness import Simulator, http
from xapp.config import split_address
from xapp.control import records
from xapp.control.state_pb2 import Cell, Policies


def stored(path):
    return {key: bytes.fromhex(text) for key, text in json.loads(path.read_text()).items()}


def keys_of(schema, models, above="", seen=()):
    """The dotted path of every key in a JSON Schema."""
    if (name := schema.get("$ref", "").rpartition("/")[2]) and name not in seen:
        yield from keys_of(models[name], models, above, (*seen, name))
    for key, part in schema.get("properties", {}).items():
        yield above + key
        yield from keys_of(part, models, f"{above}{key}.", seen)
    inner = (schema.get(key) for key in ("items", "additionalProperties"))
    for part in (*schema.get("anyOf", ()), *schema.get("allOf", ()), *inner):
        if isinstance(part, dict):
            yield from keys_of(part, models, above, seen)


@each("path", "state.json")
def test_a_stored_cell_opens_whole(path):
    cells = [data for key, data in stored(path).items() if ",cell/" in key]
    assert len(cells) == 3
    for data in cells:
        old, new = Cell.FromString(data), Cell.FromString(records.write_cell(records.read_cell(data)))
        assert (new.slices, new.control, new.epoch) == (old.slices, old.control, old.epoch)
        assert new.acknowledged.tiles == old.acknowledged.tiles != b""
        assert new.acknowledged.rectangles == old.acknowledged.rectangles
        assert new.estimates


@each("path", "state.json")
def test_the_xapp_starts_on_stored_state_with_its_policies_and_serves_the_same_routes_and_metrics(path):
    state, surface = stored(path), json.loads(path.with_name("surface.json").read_text())
    policies = {
        each.id.decode() for each in Policies.FromString(state["{slicemap},policies"]).policies if each.json
    }
    with Simulator("--config", path.with_name("configurations") / "simulated.yaml", "--load=0.2") as sim:
        with valkey.Valkey(*split_address(sim.ric["sdl"])) as store:
            store.mset(state)
        # This mediator holds no policies, so they can only come from the store.
        text = re.sub(r"(?m)^  a1: .*\n", "", sim.config.read_text())
        sim.config.write_text(text)
        with Xapp(sim.config, {"SLICEMAP_INSTANCE_FAILOVER": "true"}) as running:
            sim.wait_for(lambda stats: stats["cells_controlled"] == 3)
            listed = running.get("policies")["policies"]
            assert {each["id"] for each in listed if each["state"] == "in_force"} == policies
            assert "cannot read" not in running.output()
            metrics = re.findall(r"(?m)^# TYPE (\S+)", http("GET", f"{running.url}/ric/v1/metrics").body)
            api = http("GET", f"{running.url}/api/v1/openapi.json").body
    assert set(surface["metrics"]) - set(metrics) == set()
    for route, keys in surface["routes"].items():
        answer = api["paths"][route]["get"]["responses"]["200"].get("content", {}).get("application/json", {})
        assert set(keys) - set(keys_of(answer.get("schema", {}), api["components"]["schemas"])) == set(), (
            route
        )


@each("path", "surface.json")
def test_every_command_flag_and_public_name_is_still_there(path, capsys):
    surface = json.loads(path.read_text())
    assert all(hasattr(xapp, name) for name in surface["names"])
    for command, flags in surface["commands"].items():
        name, *action = command.split()
        importlib.import_module(f"xapp.cli.{name}").configure(parser := argparse.ArgumentParser())
        with pytest.raises(SystemExit, match="0"):
            parser.parse_args([*action, "--help"])
        assert set(flags) - set(re.findall(r"--?[\w-]+", capsys.readouterr().out)) == set(), command
