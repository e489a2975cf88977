"""E2 nodes as the platform describes them, whether e2mgr or R-NIB is asked."""

import re
from collections.abc import Iterable
from typing import NamedTuple, Protocol

from xapp.e2.ids import NCI_BITS, CellKey, Plmn

CONNECTED = "CONNECTED"
UNKNOWN_STATUS = "UNKNOWN_CONNECTION_STATUS"


class RanFunction(NamedTuple):
    id: int
    oid: str
    revision: int
    definition: bytes  # empty if the platform holds none, or none in hexadecimal


class Node(NamedTuple):
    name: str  # its meid
    status: str  # CONNECTED, DISCONNECTED, UNDER_RESET and so on
    plmn: Plmn | None = None
    gnb_id: int | None = None
    gnb_id_bits: int = 0  # 22 to 32
    functions: tuple[RanFunction, ...] = ()
    changed: int = 0  # when its status last changed, in nanoseconds; 0 where the platform does not say

    @property
    def connected(self) -> bool:
        return self.status == CONNECTED

    def owns(self, cell: CellKey) -> bool:
        """Whether the cell's identity begins with this gNB's (TS 38.300, 8.2)."""
        return cell.plmn == self.plmn and cell.nci >> (NCI_BITS - self.gnb_id_bits) == self.gnb_id


class NodeDirectory(Protocol):
    """Both methods raise a SlicemapError when the platform fails."""

    async def states(self) -> dict[str, str]:
        """The status of every known node, by name."""

    async def node(self, name: str) -> Node | None: ...

    async def close(self) -> None: ...


def describe_node(
    name: str,
    status: str,
    plmn: str,
    nb_id: str,
    functions: Iterable[tuple[int, str, int, str]],
    changed: int,
) -> Node:
    """From the platform's texts: the PLMN and the definitions in hexadecimal, the gNB ID as its bits."""
    network = _octets(plmn)
    bits = "".join(nb_id.split())
    is_gnb_id = re.fullmatch("[01]{22,32}", bits) is not None
    return Node(
        name,
        status,
        Plmn.from_bytes(network) if len(network) == 3 else None,
        int(bits, 2) if is_gnb_id else None,
        len(bits) if is_gnb_id else 0,
        tuple(
            RanFunction(number, oid.strip(), revision, _octets(text))
            for number, oid, revision, text in functions
        ),
        changed,
    )


def _octets(text: str) -> bytes:
    try:
        return bytes.fromhex(text)
    except ValueError:  # one odd function must not hide the node's others
        return b""
