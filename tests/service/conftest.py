import contextlib

import pytest

from tests.service.rig import Rig


@pytest.fixture
def build():
    """`build(*simulator_options)` gives a Rig that ends with the test."""
    with contextlib.ExitStack() as stack:
        yield lambda *options: stack.enter_context(Rig(*options))


@pytest.fixture
def rig(build):
    """Three cells under the control of `rig.xapp`, which has accepted a policy."""
    rig = build()
    rig.xapp = rig.start()
    rig.sim.wait_for(lambda stats: stats["cells_controlled"] == 3)
    rig.promise()
    return rig
