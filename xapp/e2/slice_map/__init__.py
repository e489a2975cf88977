"""Our own service model, which carries a cell's map over time and frequency: see docs/slice-map.md."""

from xapp.e2.slice_map.maps import (
    CellMap,
    MapEncoder,
    decode_map,
    encode_map,
    frame_at,
    frames_to_wait,
    join,
    warm_up,
)
from xapp.e2.slice_map.messages import (
    OID,
    SHORT_NAME,
    Outcome,
    Reason,
    decode_definition,
    decode_outcome,
    encode_definition,
    encode_outcome,
)
from xapp.e2.slice_map.wire import MAX_MESSAGE_BYTES, MAX_PARTS

__all__ = [
    "MAX_MESSAGE_BYTES",
    "MAX_PARTS",
    "OID",
    "SHORT_NAME",
    "CellMap",
    "MapEncoder",
    "Outcome",
    "Reason",
    "decode_definition",
    "decode_map",
    "decode_outcome",
    "encode_definition",
    "encode_map",
    "encode_outcome",
    "frame_at",
    "frames_to_wait",
    "join",
    "warm_up",
]
