"""The power that a network draws."""

from dataclasses import dataclass

from jpalb_opt.model.scenario import Scenario


@dataclass(frozen=True)
class PowerParts:
    """P_total by part. `radiated_w` is what the amplifiers draw, η Σ p."""

    radiated_w: float
    hardware_w: float
    fronthaul_w: float
    traffic_w: float
    sleep_w: float = 0.0


def power_parts(scenario: Scenario, num_active: int, transmitted_w: float) -> PowerParts:
    """The parts of P_total when `num_active` APs are awake and send Σ p = `transmitted_w` between them."""
    return PowerParts(
        radiated_w=scenario.amplifier_factor * transmitted_w,
        hardware_w=num_active * scenario.antenna_power_w * scenario.num_antennas,
        fronthaul_w=num_active * scenario.fronthaul_power_w,
        traffic_w=num_active * scenario.traffic_power_w,
        sleep_w=(scenario.num_aps - num_active) * scenario.sleep_power_w,
    )


def total_power_w(scenario: Scenario, num_active: int, transmitted_w: float) -> float:
    """P_total, the sum of `power_parts`."""
    return scenario.amplifier_factor * transmitted_w + scenario.idle_power_w(num_active)
