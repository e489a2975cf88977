"""The subscriptions against a platform in virtual time, whose route manager has one queue."""

import heapq
import itertools
from collections import Counter

import pytest

from xapp.control.actions import Request, Subscribe
from xapp.control.subscriptions import Notice, State, Subscriptions

SILENCE = 2.0
TABLE_SECONDS = 2e-4  # for each subscription


def requests(nodes, action=b"a"):
    return [Request(f"node-{k}", 2, b"", action) for k in range(nodes)]


class Platform:
    def __init__(self, wanted):
        self.now, self.counts = 0.0, Counter()
        self.held, self.routes = {}, set()  # by request: its instance
        self.mute, self.refusing, self.forgotten = set(), set(), set()  # nodes, nodes, instances
        self.is_down = False
        self.longest_queue = self._queue_ends = 0.0
        self._deleting, self._events, self._numbers = set(), [], itertools.count(1)
        self.start(wanted)

    def start(self, wanted, receipts=(), ours=True):
        self.subscriptions = Subscriptions()
        self.subscriptions.is_routed = self.routes.__contains__
        self.subscriptions.inherit(receipts, ours)
        self.want(wanted)

    def want(self, wanted):
        self.subscriptions.want(dict.fromkeys(wanted, SILENCE), self.now)
        self.subscriptions.drop_unclaimed()

    @property
    def reporting(self):
        return sum(self.now - each.heard_at < 1 for each in self._active())

    def run(self, seconds):
        subscriptions = self.subscriptions
        for step in range(round(seconds * 10)):
            self.now += 0.1
            while self._events and self._events[0][0] <= self.now:
                heapq.heappop(self._events)[2]()
            for each in self._active() if step % 5 == 0 else ():
                instance = self.held.get(each.request)
                if instance in self.routes and not {instance, each.request.node} & (
                    self.mute | self.forgotten
                ):
                    subscriptions.heard(each, self.now)
            if subscriptions.wants_list and not self.is_down:
                subscriptions.listed({(key.node, number) for key, number in self.held.items()}, self.now)
            subscriptions.poll(self.now, actions := [])
            for action in actions:
                (self._post if isinstance(action, Subscribe) else self._delete)(*action)
        return self

    def _active(self):
        return [each for each in self.subscriptions.by_request.values() if each.state is State.ACTIVE]

    def _push(self, subscriptions, then):
        self._queue_ends = max(self._queue_ends, self.now) + subscriptions * TABLE_SECONDS
        self.longest_queue = max(self.longest_queue, self._queue_ends - self.now)
        heapq.heappush(self._events, (self._queue_ends, next(self._numbers), then))

    def _post(self, request):
        self.counts["posts"] += 1
        if self.is_down:
            return self.subscriptions.refused(request, "it is down", self.now, by_platform=True)
        name = repr(request)
        assert name not in self._deleting, "posted during its own delete"
        self.subscriptions.posted(request, name, self.now)
        if request.node in self.refusing:
            self._push(len(self.routes), lambda: None)
            return self.subscriptions.notified(name, Notice(0, "no", by_node=True), self.now)
        instance = self.held.setdefault(request, next(self._numbers))
        self._push(1, lambda: self.routes.add(instance))
        return self.subscriptions.notified(name, Notice(instance), self.now)

    def _delete(self, name):
        def finish():
            self._deleting.remove(name)
            self.routes.discard(instance)
            self.subscriptions.deleted(name, True, self.now)

        self.counts["deletes"] += 1
        self._deleting.add(name)
        instance = self.held.pop(next((each for each in self.held if repr(each) == name), None), 0)
        self._push(len(self.routes), finish)


def settled(nodes):
    platform = Platform(requests(nodes)).run(2 + nodes / 200)
    assert (platform.reporting, platform.counts) == (nodes, {"posts": nodes})
    platform.counts.clear()
    return platform


def test_a_thousand_are_replaced_new_before_old_and_no_route_waits_long():
    platform = settled(1000)
    platform.want(requests(1000, b"b"))
    platform.run(6)
    assert (platform.reporting, platform.counts["posts"]) == (1000, 1000)
    assert 0 < platform.run(10).counts["deletes"] < 50
    assert (platform.reporting, platform.longest_queue < 0.5) == (1000, True)


def test_what_is_wanted_again_before_its_delete_costs_nothing():
    platform = settled(5)
    platform.want([])
    platform.want(requests(5))
    assert (platform.run(3).reporting, platform.counts) == (5, {})


def test_what_is_wanted_again_during_its_delete_is_posted_only_afterwards():
    platform = settled(5)
    platform._push(20_000, lambda: None)
    platform.want([])
    platform.run(0.5).want(requests(5))
    assert platform.run(8).reporting == 5


def test_silence_from_all_is_tried_on_a_few_and_heals_without_more():
    platform = settled(40)
    platform.mute = {request.node for request in platform.held}
    assert 3 <= platform.run(120).counts["deletes"] <= 8
    platform.mute = set()
    platform.counts.clear()
    assert (platform.run(3).reporting, platform.counts["deletes"]) == (40, 0)


def test_nodes_that_fall_silent_and_return_one_after_another_are_still_one_outage():
    platform = settled(40)
    nodes = [request.node for request in platform.held]
    platform.mute = set(nodes[:7])
    platform.run(0.5).mute = set(nodes)
    assert platform.run(SILENCE + 0.5).counts["deletes"] == 1
    platform.mute = set(nodes[-7:])
    platform.run(0.5).mute = set()
    assert (platform.run(3).reporting, platform.counts["deletes"]) == (40, 1)


def test_when_a_trial_cures_the_silence_all_the_others_follow():
    platform = settled(100)
    platform.forgotten = set(platform.routes)
    assert (platform.run(25).reporting, platform.counts) == (100, {"posts": 100, "deletes": 100})
    assert platform.longest_queue < 0.2


def test_what_the_manager_has_dropped_is_posted_without_a_delete():
    platform = settled(200)
    platform.held.clear()
    assert (platform.run(6).reporting, platform.counts["deletes"] <= 1) == (200, True)


def test_one_mute_node_is_renewed_ever_more_rarely_and_hides_no_other():
    platform = settled(20)
    platform.mute = {"node-0"}
    assert platform.run(300).counts["deletes"] <= 8
    platform.forgotten = {platform.held[requests(2)[1]]}
    assert platform.run(4).reporting == 19


def test_a_manager_that_is_down_is_asked_about_once_in_four_seconds():
    platform = Platform(requests(500))
    platform.is_down = True
    assert platform.run(60).counts["posts"] < 22
    platform.is_down = False
    assert platform.run(9).reporting == 500


def test_refusing_nodes_keep_neither_the_route_manager_nor_the_others_waiting():
    platform = Platform(requests(200))
    platform.refusing = {f"node-{k}" for k in range(0, 200, 2)}
    assert platform.run(5).reporting == 100
    platform.run(120).counts.clear()
    assert (platform.run(60).counts["posts"] <= 120, platform.longest_queue < 1.5) == (True, True)


def test_the_old_subscription_stays_while_the_platform_fails_the_new_one():
    platform = settled(1)
    route, platform.is_down = platform.subscriptions.route("node-0"), True
    platform.want(requests(1, b"b"))
    assert (platform.run(30).counts["deletes"], platform.subscriptions.route("node-0")) == (0, route)


def test_a_restart_adopts_all_without_asking_and_posts_only_what_has_gone():
    platform = settled(50)
    del platform.held[requests(1)[0]]
    platform.start(requests(49), platform.subscriptions.receipts())
    assert (platform.run(1.5).reporting, platform.counts) == (49, {"posts": 1, "deletes": 1})


def test_a_restart_adopts_all_though_the_store_answers_only_after_the_nodes_are_known():
    platform = settled(100)
    receipts = list(platform.subscriptions.receipts())
    platform.start(requests(100))
    platform.subscriptions.inherit(receipts, ours=True)
    assert (platform.run(3).reporting, platform.counts) == (100, {})


def test_a_stall_of_our_own_is_not_taken_for_silence():
    platform = settled(3)
    platform.now += 30
    platform.subscriptions.poll(platform.now, actions := [])
    assert actions == []


@pytest.mark.parametrize(("listed", "posts"), [({("node-0", 7)}, 1), ({("node-1", 7)}, 0), (set(), 0)])
def test_an_unknown_id_has_a_request_posted_again_only_if_an_earlier_process_had_made_it(listed, posts):
    subscriptions, (request,) = Subscriptions(), requests(1)
    subscriptions.listed(listed, 0)
    subscriptions.want({request: SILENCE}, 0)
    subscriptions.poll(0, [])
    subscriptions.posted(request, "never notified", 0)
    subscriptions.listed({("node-0", 7)}, 0.5)
    subscriptions.notified("from before the crash", Notice(7), 1)
    subscriptions.poll(2, actions := [])
    assert actions == [Subscribe(request)] * posts


@pytest.mark.parametrize("name", ["ours", "invented"])
@pytest.mark.parametrize("is_early", [False, True])
def test_only_a_failure_of_our_own_request_pauses_the_others_or_has_us_register_again(name, is_early):
    subscriptions, (first, second) = Subscriptions(), requests(2)
    subscriptions.want({first: SILENCE}, 0)
    subscriptions.poll(0, [])
    failure = Notice(0, "no route", by_platform=True, stalled=True, unregistered=True)
    steps = [lambda: subscriptions.posted(first, "ours", 0), lambda: subscriptions.notified(name, failure, 0)]
    for step in reversed(steps) if is_early else steps:
        step()
    subscriptions.want({first: SILENCE, second: SILENCE}, 1)
    subscriptions.poll(1, actions := [])
    assert (actions, subscriptions.unregistered) == (([], True) if name == "ours" else ([(second,)], False))


@pytest.mark.parametrize("posted_first", [True, False])
def test_what_is_still_being_created_is_deleted_only_after_its_notification(posted_first):
    subscriptions, (request,) = Subscriptions(), requests(1)
    subscriptions.want({request: SILENCE}, 0)
    subscriptions.poll(0, [])
    steps = [lambda: subscriptions.want({}, 0), lambda: subscriptions.posted(request, "id", 0)]
    for step in reversed(steps) if posted_first else steps:
        step()
    subscriptions.poll(1, actions := [])
    assert actions == []
    subscriptions.notified("id", Notice(7), 1)
    subscriptions.poll(1, actions)
    assert (actions, subscriptions.leftover("id").instance) == ([("id",)], 7)


def test_nodes_that_answer_no_subscription_hold_only_so_many_open():
    subscriptions, posts = Subscriptions(), 0
    subscriptions.want(dict.fromkeys(requests(100), SILENCE), 0)
    for step in range(140):
        subscriptions.poll(step / 10, actions := [])
        for (request,) in actions:
            subscriptions.posted(request, request.node, step / 10)
        posts += len(actions)
    assert posts == 8


def test_a_stalled_route_manager_is_asked_less_often_than_it_can_answer():
    budget, asked = Subscriptions().budget, 0
    for now in range(120):
        if budget.allows(False, 0, now):
            asked += 1
            budget.fail(now, first=10)
    assert 3 <= asked <= 5


def test_a_notification_waits_for_its_201_however_late_that_is():
    subscriptions, (request,) = Subscriptions(), requests(1)
    subscriptions.want({request: SILENCE}, 0)
    subscriptions.poll(0, [])
    subscriptions.notified("id", Notice(7), 0.1)
    subscriptions.poll(3, [])
    subscriptions.posted(request, "id", 3)
    assert subscriptions.by_request[request].state is State.ACTIVE


def test_a_failure_after_a_success_within_one_pause_pauses_again():
    budget = Subscriptions().budget
    budget.fail(0)
    budget.succeed(False, 0.1)
    budget.fail(0.2)
    assert not budget.allows(False, 0, 0.4)
