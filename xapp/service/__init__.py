"""The running xApp: the control core wired to the platform."""


def warm_up() -> None:
    """Load or compile every kernel, so that the first epoch is as fast as any other."""
    from xapp.service import warm  # here, since commands that allocate nothing should not wait for Numba

    warm.warm_up()
