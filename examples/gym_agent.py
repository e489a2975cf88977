"""Two agents on the same episode: one leaves the planner alone, one caps whatever fills its cell."""

import gymnasium
import numpy as np

env = gymnasium.make("xapp.evaluation.environment:slicemap/Slicing-v0", cells=6, seconds=8)


def hands_off(observation):
    return np.broadcast_to(np.float32([0, 1]), env.action_space.shape).copy()


def cap_floods(observation):
    action = hands_off(observation)
    active_ues = observation[..., 3]  # the share of a slice's UEs that have data waiting
    action[active_ues > 0.9, 1] = 0.5  # its maximum
    return action


for agent in hands_off, cap_floods:
    (observation, _), total, over = env.reset(seed=1), 0.0, False
    while not over:
        observation, reward, _, over, _ = env.step(agent(observation))
        total += reward
    print(f"{agent.__name__}: {total:.1f}")
