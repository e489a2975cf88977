"""How long to wait before trying a node again."""

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 4.0


def pause_after(failures: int) -> float:
    """Seconds, after so many earlier failures in a row."""
    return min(_FIRST_PAUSE * (1 << min(failures, 8)), _LONGEST_PAUSE)
