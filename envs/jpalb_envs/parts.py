"""Which parts of an environment are jpalb's, and which are the user's."""

from typing import Any

import gymnasium
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from jpalb_envs.environment import STOCK_PARTS, CellFreeISACEnv

_RULES = [name for name, part in vars(CellFreeISACEnv).items() if hasattr(part, "__get__") and name[:2] != "__"]


def users_wrappers(env: Any) -> list[Any]:
    """The wrappers around an environment, innermost first, without those that `gymnasium.make` adds itself."""
    if not isinstance(env, gymnasium.Wrapper):
        return []
    return users_wrappers(env.env) + [env] * (type(env) not in (OrderEnforcing, PassiveEnvChecker, TimeLimit))


def users_parts(env: Any) -> set[str]:
    """Which of "drops", "reward" and "observation" are the user's, and "step" for a wrapper or a method of theirs."""
    base = env.unwrapped
    own = {name for name, part in base.parts.items() if type(part) not in STOCK_PARTS}
    changed = any(getattr(type(base), name) is not getattr(CellFreeISACEnv, name) for name in _RULES)
    return own | {"step"} if changed or users_wrappers(env) else own
