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
