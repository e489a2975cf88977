"""Our own service model, which carries a cell's time-frequency map: see docs/internals/slice-map.md."""

from xapp.e2.slice_map.maps import (
    CellMap,
    MapEncoder,
    decode_map,
    encode_map,
    frame_at,
    join,
    same_map,
    warm_up,
)
from xapp.e2.slice_map.messages import (
    FRAMES,
    OID,
    SHORT_NAME,
    Capabilities,
    Outcome,
    Reason,
    decode_definition,
    decode_outcome,
    encode_definition,
    encode_outcome,
)
from xapp.e2.slice_map.terms import SliceTerms, UplinkShares
from xapp.e2.slice_map.wire import MAX_MESSAGE_BYTES, MAX_PARTS

__all__ = [
    "FRAMES",
    "MAX_MESSAGE_BYTES",
    "MAX_PARTS",
    "OID",
    "SHORT_NAME",
    "Capabilities",
    "CellMap",
    "MapEncoder",
    "Outcome",
    "Reason",
    "SliceTerms",
    "UplinkShares",
    "decode_definition",
    "decode_map",
    "decode_outcome",
    "encode_definition",
    "encode_map",
    "encode_outcome",
    "frame_at",
    "join",
    "same_map",
    "warm_up",
]
