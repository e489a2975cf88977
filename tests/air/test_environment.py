import runpy

import numpy as np
import pytest

from tests.shared import ROOT
from xapp.errors import InputError

gymnasium = pytest.importorskip("gymnasium")
NAME = "xapp.evaluation.environment:slicemap/Slicing-v0"


@pytest.fixture
def env():
    return gymnasium.make(NAME, radio="factory", cells=2, seconds=3).unwrapped


@pytest.mark.filterwarnings("error", "ignore:.*symmetric and normalized")
def test_it_passes_gymnasiums_checker(env):
    from gymnasium.utils.env_checker import check_env

    check_env(env)


@pytest.mark.parametrize(("most", "used"), [(1.0, (0.55, 1)), (0.4, (0.3, 0.401)), (0.0, (0.19, 0.201))])
def test_a_maximum_binds_the_flooder_but_never_breaks_its_minimum(env, most, used):
    action, over, steps = np.zeros(env.action_space.shape, np.float32), False, 0
    action[..., 1] = np.where(env.flood.flooding, most, 1)
    env.reset(seed=0)
    while not over:
        (observation, _, _, over, _), steps = env.step(action), steps + 1
    assert steps == 12
    assert used[0] < observation[env.flood.flooding, 0].item() <= used[1]


def test_bad_options_and_actions_are_named(env):
    with pytest.raises(InputError, match="did you mean 'cells'"):
        gymnasium.make(NAME, cell=3)
    env.reset()
    with pytest.raises(InputError, match=r"\(2, 3, 2\)"):
        env.step(np.ones((2, 3)))


def test_it_takes_the_render_modes_that_trainers_pass():
    assert gymnasium.make(NAME, render_mode=None).unwrapped.render() is None
    env = gymnasium.make(NAME, radio="factory", cells=2, render_mode="rgb_array")
    env.reset(seed=0)
    observation, *_ = env.step(np.broadcast_to(np.float32([0, 1]), (2, 3, 2)))
    assert env.render()[::16, ::16, 0] == pytest.approx(255 * observation[..., 0].T, abs=1)


@pytest.mark.parametrize(
    ("options", "errors"),
    [
        ({}, (0.005, 0.05)),
        ({"link": "tuned", "olla_target_bler": 0.3}, (0.2, 0.4)),
        ({"link": "ideal"}, (0, 0)),
    ],
)
def test_an_episode_has_the_chosen_outer_loop(options, errors):
    """Of files: packets' narrow grants collide so often that their offsets reach the limit."""
    env = gymnasium.make(NAME, flood=False, **options)
    env.reset(seed=0)
    periods = [env.step(np.broadcast_to(np.float32([0, 1]), env.action_space.shape))[4] for _ in range(8)]
    failed, sent = (
        np.sum([info[key][:, :2] for info in periods]) for key in ("block_errors", "transport_blocks")
    )
    assert errors[0] * sent <= failed <= errors[1] * sent
    assert (sent > 0) == (errors[1] > 0)


def test_the_example_runs(capsys):
    runpy.run_path(ROOT / "examples" / "gym_agent.py")
    returns = dict(line.split(": ") for line in capsys.readouterr().out.splitlines())
    assert 0 < float(returns["hands_off"]) != float(returns["cap_floods"])
