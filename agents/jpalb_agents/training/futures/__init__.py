"""Futures, the method's optional part: it averages the luck of the next step out of the reward.

Whether the APs left awake can serve the next step is a rare event with a large price, and its noise drowns the
watts. So a step is charged that price times the share of sampled next steps that would fail, and the price is
paid back if the real next step does. The next step's amplifiers are charged early and paid back too.

Sampling needs the simulator and its hidden state, which a policy that only calls `reset` and `step` does not have.
A charge and its refund cancel on average. With rollouts of one step, however, the refund falls after the return is
cut, so the policy does learn from the charge as it is, the slope on missing echo included.
"""
