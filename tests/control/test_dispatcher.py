"""Controls that wait in the platform's queue."""

from tests.control.loop import Loop


def test_a_burst_that_is_answered_slowly_is_not_sent_again():
    loop, queue = Loop(cells=12, slices=2).run(2), []
    control, counts = loop.ran.control, loop.controller.dispatcher.counts
    loop.ran.control = lambda *arguments: queue.append(arguments) or []
    loop.put("more", slice={"name": "embb"}, dedicated=50)
    while len(queue) < 12:
        loop.run(0.01)
    for node, payload, _ in queue[:12]:
        for answer in control(node, payload, loop.run(0.2).now):
            loop.controller.take_answer(node, answer.pdu, loop.now)
    assert (counts["repeated"], counts["timed_out"]) == (0, 0)
    assert min(loop.owned(name, "embb") for name in loop.ran.cells) > 0.45


def test_a_long_round_of_our_own_is_not_taken_for_a_lost_control():
    loop = Loop(cells=1, slices=2).run(2)
    loop.fault("cell-0", "acks_late", delay_ms=2100)
    loop.put("more", slice={"name": "embb"}, dedicated=50)
    loop.run(0.06).now += 2
    loop.controller.poll(loop.now)
    counts = loop.controller.dispatcher.counts
    assert (loop.controller.dispatcher.unanswered > 0, counts["repeated"], counts["timed_out"]) == (
        True,
        0,
        0,
    )
