"""What the process that tests/forked.py forks from has already done."""

import gc

import pytest  # noqa: F401 - each child imports the main module again

import xapp.cli.run
import xapp.cli.sim
import xapp.service.app
import xapp.sim.grid

xapp.service.warm_up()
xapp.sim.grid.warm_up()
gc.freeze()
