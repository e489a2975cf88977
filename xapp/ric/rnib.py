"""Node discovery from R-NIB, the records that e2mgr keeps in SDL.

The few fields needed are read straight from the protobuf wire format, since ricxappframe's generated
classes load only on protobuf 3.20. Field numbers follow nb_identity, nodeb_info, gnb and ran_function.proto.
"""

from xapp.errors import quote
from xapp.ric.nodes import CONNECTED, UNKNOWN_STATUS, Node, describe_node
from xapp.ric.sdl import TIMEOUT, Sdl, SdlError
from xapp.ric.sdl_servers import SdlServers

NAMESPACE = "e2Manager"
MAX_RECORD = 4 << 20  # an E2 setup request, which a record repeats in hexadecimal, is at most 256 KiB

_STATUSES = {
    1: CONNECTED,
    2: "DISCONNECTED",
    3: "CONNECTED_SETUP_FAILED",
    4: "CONNECTING",
    5: "SHUTTING_DOWN",
    6: "SHUT_DOWN",
    7: "UNDER_RESET",
}
_VARINT, _DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


class Rnib:
    def __init__(self, servers: SdlServers, *, timeout: float = TIMEOUT) -> None:
        self._sdl = Sdl(servers, NAMESPACE, timeout=timeout)

    async def states(self) -> dict[str, str]:
        states: dict[str, str] = {}
        for entry in sorted(await self._sdl.members("GNB")):
            try:
                identity = _Record(entry)
            except ValueError:  # one damaged entry must not hide the other nodes
                continue
            name = identity.text(1)
            if name and states.get(name) != CONNECTED:  # a node may be listed twice; `node` settles it
                states[name] = _STATUSES.get(identity.number(3), UNKNOWN_STATUS)
        return states

    async def node(self, name: str) -> Node | None:
        stored = (await self._sdl.get([f"RAN:{name}"])).get(f"RAN:{name}")
        if stored is None:
            return None
        try:
            info = _Record(stored)
            identity = info.record(6)
            functions = [(f.number(1), f.text(4), f.number(3), f.text(2)) for f in info.record(9).records(2)]
        except ValueError as error:
            raise SdlError(f"R-NIB's record of {quote(name)} cannot be read: {error}") from None
        status = _STATUSES.get(info.number(5), UNKNOWN_STATUS)
        return describe_node(name, status, identity.text(1), identity.text(2), functions, info.number(14))

    async def close(self) -> None:
        await self._sdl.close()


class _Record:
    """One protobuf message, by field number. Raises ValueError."""

    def __init__(self, data: bytes) -> None:
        if len(data) > MAX_RECORD:
            raise ValueError(f"{len(data)} bytes are over the limit of {MAX_RECORD}")
        self._numbers: dict[int, int] = {}
        self._strings: dict[int, list[bytes]] = {}
        at = 0
        while at < len(data):
            tag, at = _varint(data, at)
            field, kind = divmod(tag, 8)
            if field == 0 or kind not in (_VARINT, _DELIMITED, *_FIXED_SIZES):
                raise ValueError("it is not protobuf")
            if kind == _VARINT:
                self._numbers[field], at = _varint(data, at)
            elif kind == _DELIMITED:
                size, at = _varint(data, at)
                self._strings.setdefault(field, []).append(data[at : at + size])
                at += size
            else:
                at += _FIXED_SIZES[kind]
        if at > len(data):
            raise ValueError("it is cut short")

    def number(self, field: int) -> int:
        return self._numbers.get(field, 0)

    def text(self, field: int) -> str:
        return self._strings.get(field, [b""])[-1].decode(errors="replace")

    def record(self, field: int) -> "_Record":
        return _Record(b"".join(self._strings.get(field, [])))

    def records(self, field: int) -> list["_Record"]:
        return [_Record(data) for data in self._strings.get(field, [])]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, at + index + 1
    raise ValueError("it is cut short")
