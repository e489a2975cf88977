"""Hypothesis strategies for the E2 values."""

import math

import numpy as np
from hypothesis import strategies as st

from xapp.e2 import e2ap, kpm
from xapp.e2.asn.e2ap import CAUSES
from xapp.e2.ids import CellKey, Guami, Plmn, SliceKey, Snssai, UeId
from xapp.e2.quota import Quota


def bits(count):
    return st.integers(0, 2**count - 1)


def maybe(strategy):
    return st.none() | strategy


def some(strategy, fewest=1, most=3, **options):
    return st.lists(strategy, min_size=fewest, max_size=most, **options).map(tuple)


def digits(fewest, most):
    return st.text("0123456789", min_size=fewest, max_size=most)


plmns = st.builds(Plmn, digits(3, 3), digits(2, 3))
snssais = st.builds(Snssai.of, bits(8), maybe(bits(24)))
slices = st.builds(SliceKey, plmns, snssais)
cells = st.builds(CellKey, plmns, bits(36))
_ran = maybe(bits(64))
_guamis = st.builds(Guami, plmns, bits(8), bits(10), bits(6))
ues = (
    st.tuples(bits(32), _ran).map(lambda ids: UeId(f1ap=ids[0], ran=ids[1]))
    | st.tuples(bits(32), _ran).map(lambda ids: UeId(e1ap=ids[0], ran=ids[1]))
    | st.builds(UeId, maybe(bits(32)), bits(40), maybe(bits(32)), _ran, _guamis, st.none())
)
_percent = st.integers(0, 100)
quotas = some(
    st.builds(Quota, slices, _percent, _percent, _percent, some(slices, 0, 2)), unique_by=lambda q: q.slice
)

ALL_CAUSES = [
    e2ap.Cause(group, name) for group, kind in CAUSES.items() for name in kind.root + kind.additions
]


def e2ap_messages(largest=16390):
    # Sizes on both sides of each change in how a length is written, at every level of nesting.
    sizes = st.integers(0, 140) | st.integers(16340, largest)
    payloads = sizes.map(lambda size: (bytes(range(251)) * 66)[:size])
    ids, header, process = (bits(16), bits(16), bits(12)), st.binary(), maybe(st.binary(max_size=5))
    return st.one_of(
        st.builds(e2ap.Indication, *ids, bits(8), header, payloads, maybe(bits(16)), st.booleans(), process),
        st.builds(e2ap.ControlRequest, *ids, header, payloads, maybe(st.booleans()), process),
        st.builds(e2ap.ControlAcknowledge, *ids, maybe(payloads), process),
        st.builds(e2ap.ControlFailure, *ids, st.sampled_from(ALL_CAUSES), maybe(payloads), process),
    )


_names = st.text("RU.PrbsedDl", min_size=1, max_size=20) | st.integers(1, 65536)
_periods = st.integers(1, 2**32 - 1)
_labels = st.builds(kpm.Label, maybe(snssais), maybe(plmns), maybe(bits(8)), st.none(), st.just(()))
_labelled = some(st.tuples(_names, some(_labels)).map(lambda fields: kpm.Measurement(*fields)))
ordinary_values = (
    st.just(math.nan) | bits(32) | bits(8) | st.floats(-(2.0**40), 2.0**40, width=32).map(lambda v: v + 0.0)
)
any_values = ordinary_values | st.floats()


def _conditions(version):
    operands = (
        st.booleans() | st.integers(-(2**40), 2**40) | st.binary(max_size=4) | st.text("ab", max_size=3)
    )
    relations = st.sampled_from(["equal", "greaterthan", "lessthan", "contains", "present"])
    if version is kpm.Version.V2_00:
        return st.builds(kpm.Condition, st.sampled_from(["gBR", "rSRQ"]), relations, operands)
    subjects = st.sampled_from(["gBR", "ul-rSRP", "fiveQI"])
    general = st.builds(kpm.Condition, subjects, maybe(relations), maybe(operands | st.just(2.5)))
    return general | snssais.map(kpm.Condition.in_slice)


@st.composite
def _matching(draw, version, most_ues):
    labels = draw(some(_labels, 0))
    conditions = draw(some(_conditions(version), 0 if labels else 1, 2))
    any_of = version is not kpm.Version.V2_00 and len(labels + conditions) > 1 and draw(st.booleans())
    return kpm.Measurement(draw(_names), labels, conditions, draw(some(ues, 0, most_ues)), any_of)


@st.composite
def actions(draw, version):
    style = draw(st.integers(1, 3 if version is kpm.Version.V2_00 else 5))
    measurements = draw(some(_matching(version, 0)) if style == 3 else _labelled)
    conditions = draw(some(_conditions(version))) if style == 4 else ()
    listed = draw({2: some(ues, 1, 1), 5: some(ues, 2)}.get(style, st.just(())))
    any_of = len(conditions) > 1 and draw(st.booleans())
    return kpm.Action(style, measurements, draw(_periods), draw(maybe(cells)), conditions, listed, any_of)


@st.composite
def _reports(draw, measurements, message_format, values):
    width = draw(st.integers(1, 5))
    rows = draw(some(some(values, width, width)))
    incomplete = tuple(sorted(draw(st.sets(st.integers(0, len(rows) - 1), max_size=1))))
    return kpm.Report(
        np.array(rows, float), draw(measurements), draw(maybe(_periods)), incomplete, message_format
    )


def messages(version, values=any_values):
    first = _reports(maybe(_labelled), 1, values)
    second = _reports(some(_matching(version, 2)), 2, values)
    if version is kpm.Version.V2_00:
        return first | second
    return first | second | some(st.tuples(ues, first)).map(kpm.UeReports)
