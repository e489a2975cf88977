"""The kernels that take a whole read of reports, against the path that takes one message at a time."""

import random
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from tests.control.loop import Loop
from tests.recording.rig import Recorded, assert_same, replayed
from xapp import jit
from xapp.control import gathering, intake, usual_reports
from xapp.e2 import e2ap, kpm
from xapp.e2.errors import DecodeError
from xapp.e2.ids import UeId
from xapp.ric.rmr import Message, MessageType, Reports, frames
from xapp.ric.rmr.frames import FrameError, FrameReader, encode_frame


class Fenced(bytes):
    """Python refuses an index beyond the end by itself, and this refuses one before the start."""

    def __getitem__(self, index):
        assert isinstance(index, slice) or index >= 0
        return super().__getitem__(index)


def interpreted(kernel):
    def run(data, *rest):
        with np.errstate(over="ignore"):
            return jit._as_python(kernel.py_func)(Fenced(data), *rest)

    return run if hasattr(kernel, "py_func") else kernel


def spoil(data, chance):
    at = chance.randrange(len(data))
    if chance.random() < 0.6:  # where the lengths, the numbers and the first values are
        at %= 90
    return chance.choice(
        [
            data[:at] + bytes([data[at] ^ 1 << chance.randrange(8)]) + data[at + 1 :],
            data[:at] + bytes([chance.choice([0, 1, 0x7F, 0x80, 0xBF, 0xC1, 0xFF])]) + data[at + 1 :],
            data[:at],
            data[:at] + data[at + 1 :],
            data + chance.randbytes(chance.randint(1, 3)),
        ]
    )


class Framed:
    """Reports come in RMR frames, cut into reads anywhere. The part `harm` is damaged or misplaced."""

    def __init__(self, *given, gather=True, harm=0.0, **options):
        self.gather, self.harm, self.chance = gather, harm, random.Random(options.get("seed", 0))
        self.states, self.by_kernel, self._sent, self._reader = [], 0, [], FrameReader()
        super().__init__(*given, **options)

    def _deliver(self, uplinks):
        reports = [(each.node, each.pdu) for each in uplinks if each.kind == "indication"]
        messages = [
            Message(MessageType.RIC_INDICATION, pdu, node)
            for each in reports
            for node, pdu in self._harmed(*each)
        ]
        stream = b"".join(encode_frame(each, b"e2term:1", self.chance.choice([0, 200])) for each in messages)
        cut = self.chance.randint(0, len(stream))
        for read in stream[:cut], stream[cut:]:
            for each in self._reader.feed(read, self.gather):
                if isinstance(each, Reports):
                    self._take_batch(each)
                else:
                    self.controller.take_indication(each.meid, each.payload, self.now)
        super()._deliver([each for each in uplinks if each.kind != "indication"])
        if reports:
            self.states.append(self._state())

    def _take_batch(self, reports):
        controller, left = self.controller, []
        take = controller.intake.take
        controller.intake.take = lambda *report: left.append(report) or take(*report)
        controller.take_indications(*reports, self.now)
        del controller.intake.take
        self.by_kernel += len(reports.spans) - len(left)

    def _harmed(self, node, pdu):
        chance = self.chance
        self._sent = [*self._sent[-20:], (node, pdu)]
        if chance.random() >= self.harm:
            return [(node, pdu)]
        report = e2ap.decode(pdu)
        changes = [
            {"message": spoil(report.message, chance)},
            {"message": spoil(report.message, chance)},
            {"message": e2ap.decode(chance.choice(self._sent)[1]).message},
            {"header": chance.randbytes(chance.randrange(20))},
            {"sequence": chance.choice([None, chance.randrange(1 << 16)])},
            {"function": report.function + 1},
            {"instance": chance.randrange(8)},
            {"call_process": b"1", "insert": True},
        ]
        other = e2ap.encode(report._replace(**chance.choice(changes)))
        name = chance.choice([node[:-1], node + "0", "", chance.choice(self._sent)[0]])
        return chance.choice(
            [
                [],
                [(node, other)],
                [(node, other), (node, pdu)],
                [(node, pdu), (node, other), (node, other)],
                [(node, spoil(pdu, chance)), (node, pdu)],
                [(name, pdu), (node, pdu)],
                [(node, pdu), chance.choice(self._sent)],
            ]
        )

    def _state(self):
        controller, network = self.controller, self.controller.network
        feeds = [feed for feed, _ in network.feeds.values()]
        tables = network.planner.downlink.measurements, network.planner.uplink.measurements
        arrays = [array for table in tables for array in vars(table).values()]
        arrays += network.heard_at, network.gathering.sources, network.gathering.groups
        arrays += controller.subscriptions.hearings, *(each.freshness for each in feeds)
        return [
            *(repr(array.tolist()) for array in arrays),
            [(feed.problem, repr(feed.balance.tolist())) for feed in feeds],
            [list(getattr(cell.dialect, "_offsets", ())) for cell in network.cells],
            *(dict(controller.reports), controller.subscriptions.routes(), controller.due, self.sent),
        ]


class FramedLoop(Framed, Loop):
    pass


class FramedRecording(Framed, Recorded):
    pass


def with_unlisted_slice_and_uplink(data):
    if not any(rule.get("ues") for rule in data.get("nodes", ())):
        data["slices"].pop()
    data["slices"][0]["uplink"] = {"minimum": 20}


def eventful(loop, seconds):
    """A slice is added, which gives cells a second feed; a node restarts; and another's clock runs slow."""
    loop.run(seconds)
    assert not loop.put("added", slice={"name": "added", "sst": 9})
    loop.run(seconds).disconnect("cell-0", restart=True)
    loop.run(0.6).ran.node("cell-0").connect()
    loop.ran.node("cell-1").set_clock_rate(0.5, loop.now)
    return loop.run(2 * seconds)


def assert_twins(seconds, **options):
    fast, plain = (
        eventful(
            FramedLoop(
                with_unlisted_slice_and_uplink, gather=gather, cells=3, slices=4, uplink_load=0.3, **options
            ),
            seconds,
        )
        for gather in (True, False)
    )
    for one, other in zip(fast.states, plain.states, strict=True):
        assert one == other
    return fast


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("nodes", ["native", "native-v1", "odu", "native,srsran,oai"])
def test_the_kernel_leaves_the_state_that_the_plain_path_leaves(nodes, seed):
    fast = assert_twins(3, nodes=nodes, seed=seed, harm=0.4, traffic="bursty")
    assert fast.by_kernel > 30 and {"fresh", "malformed", "unmatched"} <= fast.controller.reports.keys()


def test_the_kernel_reads_every_report_of_a_sound_node_but_the_first_of_each_feed():
    loop = FramedLoop(with_unlisted_slice_and_uplink, cells=4, slices=8).run(3)
    reports, feeds = loop.controller.reports, loop.controller.network.feeds
    assert loop.by_kernel == reports["fresh"] - len(feeds) == reports.total() - 8 > 60


def test_the_kernels_stay_within_the_read_whatever_it_holds(monkeypatch):
    monkeypatch.setattr(usual_reports, "take_usual", interpreted(usual_reports.take_usual))
    monkeypatch.setattr(frames, "_split_reports", interpreted(frames._split_reports))
    assert assert_twins(2, harm=0.8).by_kernel > 30


def test_full_pools_cost_only_time(monkeypatch):
    monkeypatch.setattr(intake, "_MOST_TEMPLATES", 2)
    assert assert_twins(1, harm=0.2).by_kernel


def test_what_the_kernel_took_replays_by_the_plain_path_from_any_checkpoint(tmp_path):
    loop = FramedRecording(
        tmp_path, with_unlisted_slice_and_uplink, part_s=1.3, cells=3, slices=4, harm=0.2, traffic="bursty"
    )
    assert eventful(loop, 2).flush().by_kernel > 100
    for first in 0, 2, 4:
        assert_same(replayed(tmp_path, first))


def test_a_report_that_raises_costs_the_rest_of_its_read_nothing(monkeypatch):
    loop = FramedLoop(cells=3).run(1)
    (feed,) = loop.cell("cell-0").feeds
    monkeypatch.setattr(feed, "read", lambda message: 1 / 0)
    feed.template = None
    loop.controller.intake.wire(loop.controller.network)
    before, loop.chance.randint = loop.by_kernel + loop.controller.reports["fresh"], lambda low, high: high
    loop.now += loop.period
    with pytest.raises(ZeroDivisionError):
        loop._deliver(loop.ran.advance(loop.now))
    assert loop.by_kernel + loop.controller.reports["fresh"] == before + 2


def test_an_indication_is_located_as_it_is_decoded_or_not_at_all():
    chance, found = random.Random(1), Counter()
    locate = interpreted(e2ap.locate_indication)
    for _ in range(3000):
        header, message = (chance.randbytes(chance.choice([0, 9, 126, 127, 128, 300])) for _ in range(2))
        sequence, process = chance.choice([None, 0, 65535]), chance.choice([None, b"7"])
        sound = e2ap.encode(
            e2ap.Indication(1, chance.randrange(1 << 16), 2, 1, header, message, sequence, False, process)
        )
        pdu = sound if chance.random() < 0.1 else spoil(sound, chance)
        data = b"\xff" * 5 + pdu
        instance, function, number, *bounds = located = locate(data, 5, len(data))
        assert located == e2ap.locate_indication(data + sound, 5, len(data))
        found[instance >= 0] += 1
        assert instance >= 0 or pdu != sound
        if instance >= 0:
            report = e2ap.decode(pdu)
            assert (instance, function, None if number < 0 else number) == (*report[1:3], report.sequence)
            assert (data[bounds[0] : bounds[1]], data[bounds[2] : bounds[3]]) == (
                report.header,
                report.message,
            )
    assert min(found[True], found[False]) > 500


def test_gathering_changes_neither_the_messages_of_a_stream_nor_its_fault(monkeypatch):
    def read(reads, gather):
        reader, reports, others = FrameReader(), [], []
        try:
            for each in (each for data in reads for each in reader.feed(data, gather)):
                if isinstance(each, Reports):
                    reports += (usual_reports.report_at(each.data, span) for span in each.spans)
                elif each.mtype == MessageType.RIC_INDICATION and not each.call_id:
                    assert not gather
                    reports.append((each.meid, each.payload))
                else:
                    others.append(each)
        except FrameError as error:
            return reports, others, str(error)
        return reports, others, reader.held

    chance, compiled = random.Random(2), frames._split_reports
    for _ in range(600):
        stream = bytearray()
        for _ in range(chance.randint(1, 5)):
            name, payload = "n" * chance.choice([0, 5, 32]), chance.randbytes(chance.randrange(50))
            message = Message(
                chance.choice([12050, 12050, 12041]), payload, name, call_id=chance.choice([0, 0, 3])
            )
            frame = bytearray(encode_frame(message, b"peer:1", chance.choice([0, 200])))
            if chance.random() < 0.3:
                frame[chance.choice([*range(4), *range(50, 62), *range(246, 262)])] = chance.choice(
                    [0, 1, 3, 255]
                )
            stream += frame
        cut = chance.randint(0, len(stream))
        reads = bytes(stream[:cut]), bytes(stream[cut:])
        for split in compiled, interpreted(compiled):
            monkeypatch.setattr(frames, "_split_reports", split)
            assert read(reads, gather=True) == read(reads, gather=False)


def test_a_table_of_ues_holds_what_their_reports_hold(monkeypatch):
    monkeypatch.setattr(kpm.reports, "read_table", interpreted(kpm.reports.read_table))
    chance, tables = random.Random(3), 0
    for _ in range(400):
        listed = chance.choice([None, [kpm.Measurement("a"), kpm.Measurement("b")]])
        encoder, ues = (
            kpm.ReportEncoder(listed, chance.choice([None, 250])),
            [UeId(f1ap=n) for n in range(chance.choice([1, 3, 9]))],
        )
        first, sound = (
            encoder.encode_ues(ues, [[chance.choice([np.nan, 0, 70_000, 0.3]) for _ in "ab"] for _ in ues])
            for _ in range(2)
        )
        decoder, message = kpm.MessageDecoder(), chance.choice([sound, spoil(sound, chance)])
        decoder.decode(first)
        if table := decoder.decode_table(message):
            tables += 1
            try:
                reports = kpm.MessageDecoder().decode(message).reports
            except DecodeError:
                pytest.fail("the table took what the codec refuses")
            assert [(ue, each.measurements) for ue, each in reports] == [
                (ue, table.measurements) for ue in table.ues
            ]
            np.testing.assert_array_equal(table.values, [each.values[0] for _, each in reports])
        else:
            assert message != sound or not listed
    assert tables > 100


def test_after_the_warm_up_no_report_waits_for_the_compiler():
    program = """
from tests.control.test_intake import FramedLoop, forms_compiled
from xapp.control import intake
from xapp.e2 import kpm
from xapp.ric.rmr import frames
for module in kpm, frames, intake:
    module.warm_up()
before = forms_compiled()
FramedLoop(cells=2, nodes="native,srsran", harm=0.3).run(3)
assert forms_compiled() == before, forms_compiled() - before
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[2])


def forms_compiled():
    """Of the kernels that Python calls."""
    kernels = usual_reports.take_usual, usual_reports.write_unlisted, frames._split_reports
    kernels += kpm.reports.read_table, kpm.reports.read_plain_records, gathering._close
    kernels += intake.hear, intake.judge, intake.checksum_of, intake.write_record
    return {(each.__name__, str(form)) for each in kernels for form in each.signatures}
