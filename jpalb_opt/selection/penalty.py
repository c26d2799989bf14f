"""The weight of JPALB's penalty, in a module that loads no CVXPY."""

from jpalb_opt.model.scenario import Scenario


def usual_penalty_w(scenario: Scenario) -> float:
    """The penalty's weight for this hardware: 1 W for the default one, and in proportion to what sleep saves an AP.

    At all-on the penalty's tangent pays each AP the weight for staying on, so with a weight above the saving none
    ever sleeps. The traffic power is left out, so that the weight does not change as users come and go.
    """
    return _hardware_saving_w(scenario) / _hardware_saving_w(Scenario())


def _hardware_saving_w(scenario: Scenario) -> float:
    return scenario.antenna_power_w * scenario.num_antennas + scenario.fronthaul_power_w - scenario.sleep_power_w
