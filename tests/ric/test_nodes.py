import contextlib
import random

import pytest

from tests.ric.servers import scripted
from tests.ric.support import run_async
from xapp.e2.ids import CellKey, Plmn
from xapp.ric.e2mgr import E2mgr
from xapp.ric.nodes import Node, RanFunction
from xapp.ric.rnib import Rnib
from xapp.ric.sdl import Sdl, SdlError

KPM = "1.3.6.1.4.1.53148.1.2.2.2"
IDENTITY = {"plmnId": "00F110", "nbId": f"{411:022b}"}
FUNCTIONS = [
    {
        "ranFunctionId": 147,
        "ranFunctionDefinition": "\n 60 30\n 4F",
        "ranFunctionRevision": 1,
        "ranFunctionOid": KPM,
    },
    {"ranFunctionDefinition": "not hex"},
]
INFO = {
    "ranName": "gnb",
    "connectionStatus": "CONNECTED",
    "globalNbId": IDENTITY,
    "gnb": {"ranFunctions": FUNCTIONS},
}
STATES = [
    {"inventoryName": "gnb", "globalNbId": IDENTITY, "connectionStatus": "CONNECTED"},
    {"inventoryName": "gone", "connectionStatus": "DISCONNECTED"},
]
NODE = Node(
    "gnb",
    "CONNECTED",
    Plmn("001", "01"),
    411,
    22,
    (RanFunction(147, KPM, 1, b"`0O"), RanFunction(0, "", 0, b"")),
)


def field(tag, content):
    return bytes([tag, len(content)]) + content


RECORD = b"\x28\x01" + field(0x4A, field(0x12, b"\x08\x93\x01" + field(0x12, b"60"))) + b"\x70\x81\x01"


@run_async
async def test_e2mgr_gives_states_identities_and_functions():
    stamped = {**INFO, "statusUpdateTimeStamp": "1700000000000000001"}
    async with scripted(E2mgr, (200, STATES), (200, stamped), (200, {})) as (e2mgr, seen):
        assert await e2mgr.states() == {"gnb": "CONNECTED", "gone": "DISCONNECTED"}
        assert await e2mgr.node("gnb") == NODE._replace(changed=1700000000000000001)
        bare = await e2mgr.node("enb")
    assert (bare.connected, bare.plmn, bare.gnb_id, bare.functions) == (False, None, None, ())
    assert [request.path for request in seen[:2]] == ["/v1/nodeb/states", "/v1/nodeb/gnb"]


def test_a_node_owns_the_cells_that_begin_with_its_id():
    cells = [CellKey(NODE.plmn, 0x66C000), CellKey(NODE.plmn, 0x66FFFF), CellKey(NODE.plmn, 0x670000)]
    assert [NODE.owns(cell) for cell in cells] == [True, True, False]
    assert not NODE.owns(CellKey(Plmn("999", "99"), 0x66C000))


@run_async
async def test_rnib_reads_what_the_platforms_own_protobuf_classes_write(store):
    reason = "ricxappframe installs only on Python 3.11"
    info = pytest.importorskip("ricxappframe.entities.rnib.nodeb_info_pb2", reason=reason).NodebInfo
    identity = pytest.importorskip("ricxappframe.entities.rnib.nb_identity_pb2", reason=reason).NbIdentity
    from google.protobuf.json_format import ParseDict

    async with Sdl(store.servers, "e2Manager", timeout=20) as sdl:
        await sdl.add_members("GNB", [ParseDict(state, identity()).SerializeToString() for state in STATES])
        await sdl.set({"RAN:gnb": ParseDict(INFO, info()).SerializeToString()})
    async with rnib_at(store) as rnib:
        assert await rnib.states() == {"gnb": "CONNECTED", "gone": "DISCONNECTED"}
        assert [await rnib.node("gnb"), await rnib.node("gone")] == [NODE, None]


@contextlib.asynccontextmanager
async def rnib_at(store):
    rnib = Rnib(store.servers, timeout=20)
    yield rnib
    await rnib.close()


@run_async
async def test_rnib_needs_no_protobuf_classes_and_survives_damaged_records(store):
    async with Sdl(store.servers, "e2Manager", timeout=20) as sdl, rnib_at(store) as rnib:
        await sdl.add_members(
            "GNB", [b"\xff", field(0x0A, b"n") + b"\x18\x01", field(0x0A, b"n") + b"\x18\x02"]
        )
        await sdl.set({"RAN:n": RECORD, "RAN:cut": RECORD[:-5]})
        assert await rnib.states() == {"n": "CONNECTED"}
        assert await rnib.node("n") == Node(
            "n", "CONNECTED", functions=(RanFunction(147, "", 0, b"`"),), changed=129
        )
        with pytest.raises(SdlError, match="record of 'cut' cannot be read: it is cut short"):
            await rnib.node("cut")
        chance = random.Random(1)
        for _ in range(200):
            await sdl.set(
                {"RAN:n": bytes(chance.choice([byte] * 5 + [chance.randrange(256)]) for byte in RECORD)}
            )
            try:
                assert (await rnib.node("n")).name == "n"
            except SdlError as error:
                assert "cannot be read" in str(error)
