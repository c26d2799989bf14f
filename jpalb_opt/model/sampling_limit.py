"""The most Monte Carlo work that one drop may take."""

from typing import Any

# A few minutes a drop. The largest network, with the most antennas, is within it at the default number of samples.
MAX_SAMPLING_WORK = 10**12


def check_sampling_work(scenario: Any) -> None:
    """Raise if the moments of a Scenario's precoder must be sampled, and that would take more than the limit."""
    closed_form = scenario.fading == "uncorrelated" or scenario.precoder_norm == "expected"
    if scenario.precoder == "mrt" and closed_form:
        return
    a_sample = scenario.num_aps * scenario.num_antennas * (scenario.num_users + scenario.num_antennas) ** 2
    if scenario.fading_samples * a_sample > MAX_SAMPLING_WORK:
        raise ValueError(
            f"fading_samples × num_aps × num_antennas × (num_users + num_antennas)² is "
            f"{scenario.fading_samples * a_sample:.1e}, over the limit of {MAX_SAMPLING_WORK:.0e} for one drop; "
            f"lower fading_samples to {MAX_SAMPLING_WORK // a_sample} or less"
        )
