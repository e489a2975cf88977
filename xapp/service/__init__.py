"""The running xApp: the control core wired to the platform."""


def warm_up(algorithm: str | None = None) -> None:
    """Load or compile the kernels of one algorithm, or of all, so that the first round is not slow."""
    from xapp.service import warm  # here, since commands that allocate nothing should not wait for Numba

    warm.warm_up(algorithm)
