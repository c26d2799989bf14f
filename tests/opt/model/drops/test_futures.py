import numpy as np
import pytest
from scipy import stats

from jpalb_opt import Mobility, Scenario
from jpalb_opt.model.drops.futures import draw_futures


@pytest.mark.parametrize("propagation", [Scenario.propagation, "umi"])
def test_steps_drawn_together_are_distributed_as_those_drawn_one_by_one(propagation):
    scenario, rng = Scenario(num_aps=4, num_users=3, propagation=propagation), np.random.default_rng(0)
    source = Mobility(stay_steps=2, load_profile=0.4, decorrelation_m=13)
    now = source(scenario, rng, None)
    together = draw_futures(source, scenario, rng, now, 2000)
    single = [source(scenario, rng, now).network for _ in range(1000)]
    assert together.present.mean(axis=0) == pytest.approx(np.mean([step.present for step in single], axis=0), abs=0.05)
    assert together.present.any(axis=1).all()
    assert (
        stats.ks_2samp(together.gain[together.present][:, 0], np.vstack([s.gain for s in single])[:, 0]).pvalue > 1e-3
    )
    echoes = np.unique(together.echo_gain[:, 0, 0]), [step.echo_gain[0, 0] for step in single]
    assert stats.ks_2samp(*echoes).pvalue > 1e-3
