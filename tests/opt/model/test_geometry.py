import numpy as np
import pytest

from jpalb_opt import Mobility, Scenario, Site, draw_problem

APS, RECEIVERS = np.array([[50.0, 20], [450, 130], [200, 480]]), np.array([[240.0, 260]])


def walk(source, scenario, steps):
    rng, problem = np.random.default_rng(0), None
    return [(problem := source(scenario, rng, problem)).network for _ in range(steps)]


@pytest.mark.parametrize("origin", [(-250, -250), (320_000, 5_812_000), (-4e6, 100)])
@pytest.mark.parametrize("moving", [False, True])
def test_the_origin_of_the_positions_changes_no_gain(origin, moving):
    sites = [Site(aps_m=APS + shift, receivers_m=RECEIVERS + shift) for shift in (0, np.array(origin))]
    sources = [Mobility(site=site, user_speed_mps=30, day_steps=10) if moving else site for site in sites]
    for here, there in zip(*(walk(source, Scenario(**sites[0].counts()), 20) for source in sources), strict=True):
        assert there.users_m[:, :2] - origin == pytest.approx(here.users_m[:, :2], abs=1e-6)
        assert there.gain == pytest.approx(here.gain, rel=1e-6, abs=0)
        assert there.echo_gain == pytest.approx(here.echo_gain, rel=1e-6, abs=0)


def test_the_square_grows_to_hold_the_aps():
    site = Site(aps_m=[[-1000, 0], [1000, 100]])
    users = draw_problem(Scenario(num_aps=2, num_users=128, sensing=False), site=site).network.users_m[:, :2]
    assert users.min(axis=0) == pytest.approx([-950, -900], abs=50)
    assert users.max(axis=0) == pytest.approx([950, 1000], abs=50)


def test_a_target_of_another_origin_than_the_aps_is_refused():
    site = Site(aps_m=APS + 1e6, receivers_m=RECEIVERS + 1e6, target_m=[250, 250])
    with pytest.raises(ValueError, match="target_m reaches outside the square of 500 m"):
        draw_problem(Scenario(**site.counts()), site=site)
