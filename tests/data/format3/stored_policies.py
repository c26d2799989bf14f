"""A user's policies. The evaluation beside this file holds their digests, so no code here may change."""

from jpalb_agents import Entry
from jpalb_envs import CityObservation
from jpalb_envs.observation import split


def loudest(problem):
    """Power the twenty APs that some user hears best."""
    return problem.signal.max(axis=0).argsort().argsort() >= 12


class HideSleepers(CityObservation):
    """Shows no link of a sleeping AP."""

    def __call__(self, scenario, problem, awake, wake_cost_w, waiting):
        seen = super().__call__(scenario, problem, awake, wake_cost_w, waiting)
        split(seen, scenario.num_users, scenario.num_aps).links[..., ~awake] = -1
        return seen


def heard(observation):
    """Power the APs that show a signal."""
    return split(observation, 3, 32).links[0].max(axis=0) > -1


hidden = Entry(heard, observation=HideSleepers())
