"""What the simulator counts, and the last things that went wrong."""

from collections import deque

COUNTERS = (
    *("indications", "oversized", "unrouted", "ticks_missed"),
    *("controls_received", "controls_acked", "controls_refused", "controls_unanswered", "controls_lost"),
    *("controls_malformed", "controls_repeated", "unknown_nodes", "unknown_slices"),
    *("invalid_maps", "stale_epochs", "map_changes", "maps_renewed", "late_activations", "aborts"),
    *("subscriptions_made", "subscriptions_refused", "subscriptions_merged", "subscriptions_repeated"),
    *("subscriptions_deleted", "notifications", "notifications_failed"),
    *(
        "registrations",
        "registrations_lost",
        "route_tables",
        "route_tables_failed",
        "whole_route_tables",
        "most_route_records_queued",
        "routes_leaked",
        "route_manager_stalls",
        "node_records_read",
        "node_lists_read",
        "bad_requests",
        "refused_hosts",
    ),
    *("a1_requests", "a1_responses", "a1_queries", "a1_panics"),
    *("alarms_raised", "alarms_cleared", "alarms_malformed"),
)
_MOST_PROBLEMS = 32
_LONGEST_PROBLEM = 400


class Tally(dict[str, int]):
    def __init__(self) -> None:
        super().__init__()
        self.problems: deque[str] = deque(maxlen=_MOST_PROBLEMS)
        self.reset()

    def reset(self) -> None:
        self.update(dict.fromkeys(COUNTERS, 0))
        self.problems.clear()

    def problem(self, counter: str, text: str) -> None:
        self[counter] += 1
        self.problems.append(f"{counter}: {text}"[:_LONGEST_PROBLEM])
