"""The fingerprint of a user's object. It also covers the modules that code imports, and files whose paths it holds."""

import dis
import hashlib
import importlib
import os
from pathlib import Path
from types import FunctionType
from typing import Any

from jpalb_opt.foundation.fingerprint import OURS, Fingerprint, codes

_BY_NAME = (b"jpalb",)


def identify(value: Any) -> str | None:
    """The digest, or None if some part of `value`, such as an open file or a connection, cannot be looked into."""
    try:
        return f"2:{_Identity(value).digest[:16]}"  # the number of the scheme; digests of two cannot be compared
    except Exception:  # a user's __reduce__ may raise anything
        return None


class _Identity(Fingerprint):
    def library(self, module: str | None) -> tuple[bytes, ...]:
        """Our own code counts by its name alone, so that neither a new release nor a moved file changes a digest."""
        return _BY_NAME if (module or "").partition(".")[0] in OURS else super().library(module)

    def parts(self, value: Any, names: tuple[str, ...]) -> Any:
        if isinstance(value, str | Path) and os.path.isfile(value):
            with open(value, "rb") as file:
                return os.fsencode(value), hashlib.file_digest(file, "sha256").digest()
        if isinstance(value, FunctionType) and self.library(value.__module__) == _BY_NAME:
            closure = value.__closure__ if "<" in value.__qualname__ else None
            return value.__qualname__.encode(), [cell.cell_contents for cell in closure or ()]
        if isinstance(value, FunctionType) and not self.library(value.__module__):
            steps = [step for code in codes(value.__code__) for step in dis.get_instructions(code)]
            imported = [importlib.import_module(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
            return *super().parts(value, names), imported
        kinds = {f"{kind.__module__.partition('.')[0]}.{kind.__name__}" for kind in type(value).__mro__}
        if "torch.Tensor" in kinds:
            return str(value.dtype), value.detach().cpu().double().numpy()
        # Stable-Baselines3's objects also hold logs, buffers and their last answer, none of which shapes the next.
        if "stable_baselines3.BaseAlgorithm" in kinds:
            return value.policy, value.get_vec_normalize_env()
        if "stable_baselines3.BaseModel" in kinds:
            return [type(module) for module in value.modules()], repr(value.action_space), dict(value.state_dict())
        if "stable_baselines3.VecNormalize" in kinds:
            return value.norm_obs and value.obs_rms, value.clip_obs, value.epsilon
        return super().parts(value, names)
