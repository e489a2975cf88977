import copy
import random
import subprocess
import sys
import typing

import pydantic
import pytest

from tests.config.samples import CARRIER, cell, data, network_slice, settings
from tests.shared import ROOT
from xapp.config import MOST_CELLS, Algorithm, Settings, parse
from xapp.errors import InputError
from xapp.files import read_document


def slices(*changes):
    return {"slices": [network_slice(f"s{k}", k) | change for k, change in enumerate(changes)]}


def carrier(**changes):
    return {"carriers": [CARRIER | changes]}


REFUSED = {
    "algoritm: unknown key 'algoritm'; did you mean 'algorithm'?": {"algoritm": "hmf"},
    "cells[0].neighbors: unknown key 'neighbors'; did you mean 'neighbours'?": {
        "cells": [cell("a", 1, neighbors=[])]
    },
    "algorithm: unknown value 'HMF'; did you mean 'hmf'?": {"algorithm": "HMF"},
    "version: this slicemap reads version 1, not 2": {"version": 2},
    "version: this slicemap reads version 1, not true": {"version": True},
    "report_period_ms: must be at most 60,000, not 60001": {"report_period_ms": 60001},
    "ties: must be a number, not true": {"ties": True},
    "observe_only: must be true or false, not the text 'yes'": {"observe_only": "yes"},
    "observe_only: must be true or false, not 1": {"observe_only": 1},
    "plmn: the key 'mnc' is missing": {"plmn": {"mcc": "001"}},
    "plmn: write a PLMN as": {"plmn": "00101"},
    "cells: needs at least 1": {"cells": []},
    "slices[0].numerology: must be a whole number, not true": slices({"numerology": True}),
    "slices[0].numerology: must be 0, 1 or 2, not a spacing: write 1": slices({"numerology": 30}),
    "slices[0].maximum: shares are in percent, so 1.0 is ambiguous": slices({"maximum": 1.0}),
    "slices[0].minimum: shares are in percent already: write 20,": slices({"minimum": "20 %"}),
    "protection: must be at most 1, not 50: write 0.5": {"protection": 50},
    "slices[0].maximum: shares are in whole percent, and 0.5": slices({"maximum": 0.5}),
    "slices[0].maximum: must be a whole number, not empty": slices({"maximum": None}),
    "slices[0].weight: must be a finite number": slices({"weight": float("nan")}),
    "slices[0].name: the name 'a\\nb' holds a control character": slices({"name": "a\nb"}),
    "slices[0].dedicated: 9% is more than the minimum of 5%": slices({"dedicated": 9, "minimum": 5}),
    "slices[0].dedicated: 9% is more than the maximum of 5%": slices({"dedicated": 9, "maximum": 5}),
    "slices[0].minimum: 9% is more than the maximum of 5%": slices({"minimum": 9, "maximum": 5}),
    "slices: the minimum shares add up to 101%": slices({"dedicated": 50}, {"minimum": 51}),
    "slices[1].name: the name 's0' is already that of slices[0]": slices({}, {"name": "s0"}),
    "slices[1].sst: the S-NSSAI '001-01/0' is already": slices({}, {"sst": 0, "sd": "FFFFFF"}),
    "slices: has more than the limit of 64 items": slices(*[{}] * 65),
    "cells: has more than the limit of 20,000 items": {"cells": [cell("a", 1)] * (MOST_CELLS + 1)},
    "cells[1].name: the name 'a' is already": {"cells": [cell("a", 1), cell("a", 2)]},
    "cells[1].nci: the NCI '001-01/000000010' is already": {"cells": [cell("a", 16), cell("b", "0x10")]},
    "cells[0].gnb_slices.embbb: unknown slice 'embbb'; did you mean 'embb'?": {
        "cells": [cell("a", 1, gnb_slices={"embbb": {}})]
    },
    "cells[0].gnb_slices.embb.minimum: 9% is more than the maximum of 5%": {
        "cells": [cell("a", 1, gnb_slices={"embb": {"minimum": 9, "maximum": 5}})]
    },
    "cells[0].nci: an NCI has 36 bits": {"cells": [cell("a", 1 << 36)]},
    "cells[0].carrier: unknown carrier 'n77'; did you mean 'n78'?": {"cells": [cell("a", 1, carrier="n77")]},
    "cells[0].neighbours[0]: unknown cell 'suoth'; did you mean 'south'?": {
        "cells": [cell("a", 1, "suoth"), cell("south", 2)]
    },
    "cells[0].neighbours[0]: 'a' cannot be its own neighbour": {"cells": [cell("a", 1, "a")]},
    "cells[0].neighbours: must be a list, not the text 'b'": {"cells": [cell("a", 1, neighbours="b")]},
    "cells[0].bandwidth_mhz: FR1 has no 3 MHz channel at 30 kHz": {"cells": [cell("a", 1, bandwidth_mhz=3)]},
    "cells[0].ssb.first_rb: 20 RBs from RB 32 do not fit in the cell's 51 PRBs": {
        **carrier(ssb={"first_rb": 32, "slots": [0]}),
        "cells": [cell("a", 1, bandwidth_mhz=20)],
    },
    "carriers[1].name: the name 'n78' is already": {"carriers": [CARRIER, CARRIER]},
    "carriers[0].bandwidth_mhz: FR1 has no 100 MHz channel at 15 kHz": carrier(spacing_khz=15),
    "carriers[0].spacing_khz: must be 15, 30 or 60, not 120": carrier(spacing_khz=120),
    "carriers[0].tdd: a pattern of 3 slots does not divide 20 ms": carrier(tdd="DDU"),
    "carriers[0].tdd: a TDD pattern has one D, S or U": carrier(tdd="7D2U"),
    "carriers[0].tdd: the pattern 'SU' has no downlink slot": carrier(tdd="SU"),
    "carriers[0].ssb.slots[0]: a frame at 30 kHz has slots 0 to 19": carrier(
        ssb={"first_rb": 0, "slots": [20]}
    ),
    "carriers[0].ssb.slots[1]: slot 9 is uplink": carrier(tdd="DDDSU", ssb={"first_rb": 0, "slots": [0, 9]}),
    "nodes[0].ues[7]: unknown slice 'emb'; did you mean 'embb'?": {
        "nodes": [{"match": "*", "ues": {"7": "emb"}}]
    },
    "nodes[0].ues.embb: a UE's F1AP ID is a number": {"nodes": [{"match": "*", "ues": {"embb": 0}}]},
    "ric.submgr: must be http://host:port, with no path": {"ric": {"submgr": "http://host:8088/ric/v1"}},
    "ric.sdl: must be host:port": {"ric": {"sdl": "redis"}},
    "ric.sdl: a port is 1 to 65535": {"ric": {"sdl": "redis:70000"}},
    "instance.host: must be a host name or address, with no port": {"instance": {"host": "127.0.0.1:80"}},
    "instance.shard: shards count from 0": {"instance": {"shard": 2, "shards": 2}},
    "instance.rmr_port: port 8080 is already the http_port": {"instance": {"rmr_port": 8080}},
}


@pytest.mark.parametrize("message", REFUSED)
def test_wrong_settings_are_refused_with_their_place_and_cause(message):
    with pytest.raises(InputError) as caught:
        settings(**REFUSED[message])
    assert str(caught.value).startswith(message)


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def test_any_value_anywhere_gives_settings_that_round_trip_or_an_input_error():
    example = read_document(ROOT / "config/slicemap.yaml").data
    example = copy.deepcopy(example) | {
        "nodes": [{"match": "*", "ues": {"0": "embb"}}],
        "ric": {"sdl": "a:1"},
    }
    accepted = 0
    for owner, key in list(places(example)):
        original = owner[key]
        for owner[key] in (None, True, -1, 0, 7, 1.5, 10**99, 1e300, "", "x", "-", [], [[]], {}, {"x": {}}):
            try:
                found = parse(Settings, example)
            except InputError:
                continue
            accepted += 1
            assert owner[key] is not True or key == "observe_only"
            assert parse(Settings, found.model_dump(mode="json")) == found
        owner[key] = original
    assert accepted > 50


def test_an_unset_minimum_follows_dedicated():
    assert settings(**slices({"dedicated": 30})).slices[0].minimum == 30


def test_keys_take_the_top_level_plmn_unless_they_have_their_own():
    found = settings(**slices({"sst": 1, "sd": "00000A"}, {"sst": 1, "sd": "0xa", "plmn": "001-001"}))
    assert [str(item.key) for item in found.slices] == ["001-01/1-00000a", "001-001/1-00000a"]
    assert str(found.cells[0].key) == "001-01/000000001"


def test_settings_are_frozen_and_empty_sections_mean_the_defaults():
    found = settings(slices=None, nodes=None, ric=None, instance=None)
    assert found == settings(slices=[])
    with pytest.raises(pydantic.ValidationError):
        found.algorithm = "hmf"


def test_the_first_matching_node_rule_wins():
    found = settings(
        nodes=[{"match": "gnbd_*_0", "control": "none"}, {"match": "gnbd_*", "control": "quota"}]
    )
    assert [found.node_rule(name).control for name in ("gnbd_1_0", "gnbd_1_1", "gnb_1")] == [
        "none",
        "quota",
        "auto",
    ]


def test_clusters_join_mutual_neighbours_on_one_carrier_in_any_order_of_the_file():
    cells = [cell("a", 1, "c", "x"), cell("b", 2, "c"), cell("c", 3, "a"), cell("d", 4)]
    cells.append(cell("x", 5, "d", carrier="n41"))
    for ordered in (cells, cells[::-1]):
        clusters = settings(cells=ordered, carriers=[CARRIER, CARRIER | {"name": "n41"}]).clusters()
        found = [("".join(cell.name for cell in cluster.cells), cluster.pairs) for cluster in clusters]
        assert found == [("abc", ((0, 2), (1, 2))), ("d", ()), ("x", ())]


def test_shards_split_ten_thousand_cells_evenly_and_keep_clusters_whole():
    chance = random.Random(1)
    cells = [
        cell(f"c{k}", k, *([f"c{k - 1}"] if k and chance.random() < 0.95 else [])) for k in range(10_000)
    ]
    found = parse(Settings, data(cells=cells, instance={"shards": 3, "shard": 2}))
    shards = [found.shard_clusters(0), found.shard_clusters(1), found.shard_clusters()]
    assert sorted((cluster for shard in shards for cluster in shard), key=lambda c: c.name) == [
        *found.clusters()
    ]
    sizes = [sum(len(cluster.cells) for cluster in shard) for shard in shards]
    assert sum(sizes) == 10_000 and max(sizes) - min(sizes) <= 2


def test_the_algorithms_are_those_of_the_allocator_and_strips():
    from xapp.allocation import ALGORITHMS

    assert set(typing.get_args(Algorithm)) == {*ALGORITHMS, "strips"}


def test_importing_the_settings_does_not_import_numba():
    program = "import sys, xapp.config; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True) == "False\n"
