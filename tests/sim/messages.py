"""What an xApp says to a node, and how it reads the answers."""

import numpy as np

from xapp.e2 import ccc, e2ap, kpm, rc, slice_map
from xapp.e2.ids import UeId

NOW = 1_800_000_000.0
PERIOD_MS = 250
NATIVE_NAMES = ("RRU.PrbUsedDl", "DRB.UEThpDl", "DRB.RlcSduTransmittedVolumeDL")
EVERY_UE = kpm.Condition("ul-rSRP", "lessthan", 1000)


def function_id(node, oid):
    return next(function.id for function in node.describe() if function.oid == oid)


def labelled(network, cell, names=NATIVE_NAMES, style=1, period_ms=PERIOD_MS):
    labels = tuple(kpm.Label(key.snssai) for key in network.slices.values())
    measurements = tuple(kpm.Measurement(name, labels) for name in names)
    return kpm.Action(style, measurements, period_ms, network.cells[cell].spec.key)


def per_ue(names, condition=EVERY_UE):
    return kpm.Action(4, tuple(map(kpm.Measurement, names)), PERIOD_MS, conditions=(condition,))


def subscribe(node, *actions, instance=1, now=NOW, version=None):
    encoded = [(k, kpm.encode_action(action, version or node.version)) for k, action in enumerate(actions, 1)]
    return node.subscribe(instance, 2, kpm.encode_trigger(PERIOD_MS), encoded, now)


def reports(uplinks):
    return [kpm.decode_message(e2ap.decode(uplink.pdu).message) for uplink in uplinks]


def request(node, oid, header, message, instance=1, ack=True):
    return e2ap.encode(e2ap.ControlRequest(7, instance, function_id(node, oid), header, message, ack))


def map_controls(network, cell, rects, epoch=1, frame=0, instance=1, slices=None, keep_out=(), **lending):
    """`rects` are (slice index, first PRB, PRBs, first slot, slots)."""
    slices = slices or tuple((item.key, item.numerology) for item in network.scenario.slices)
    rows, fences = (np.array(each, np.int32).reshape(-1, 5) for each in (rects, keep_out))
    whole = slice_map.CellMap(
        network.cells[cell].spec.key, epoch, frame, slices, rows, keep_out=fences, **lending
    )
    node = network.node(cell)
    return [request(node, slice_map.OID, *part, instance=instance) for part in slice_map.encode_map(whole)]


def send_map(network, cell, rects, epoch=1, now=NOW, frame=None, sender="", **more):
    frame = slice_map.frame_at(now - 1) if frame is None else frame
    (pdu,) = map_controls(network, cell, rects, epoch, frame, **more)
    return answer(network, cell, pdu, now, sender)


def send_ccc(network, cell, now=NOW, **values):
    message = ccc.encode_message([ccc.CellControl(network.cells[cell].spec.key, **values)])
    return answer(network, cell, request(network.node(cell), ccc.OID, ccc.encode_header(), message), now)


def send_quotas(network, cell, quotas, layout, ue=0, ack=True, action=rc.QUOTA_ACTION):
    header = rc.encode_header(rc.ControlHeader(UeId(f1ap=ue), action=action))
    pdu = request(network.node(cell), rc.OID, header, rc.encode_quotas(quotas, layout), ack=ack)
    return answer(network, cell, pdu)


def answer(network, cell, pdu, now=NOW, sender=""):
    answers = network.control(network.node(cell).name, pdu, now, sender)
    return e2ap.decode(answers[0].pdu) if answers else None


def acknowledged(reply):
    return isinstance(reply, e2ap.ControlAcknowledge)


def failed(reply):
    return isinstance(reply, e2ap.ControlFailure)
