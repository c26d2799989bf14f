"""What an environment keeps track of while it is scored, so that no copy of it can show the true future."""

import hashlib
from dataclasses import dataclass
from typing import Any


@dataclass
class Scoring:
    """One scored episode, or a copy of its environment. `steps` also counts a step that a wrapper then undoes."""

    name: str
    of_a_copy: bool = False
    steps: int = 0
    copies: int = 0
    has_own_future: bool = False
    """Whether a copy has been given another generator yet. It gets one before its first step."""

    @property
    def seed(self) -> int:
        """That of a copy's own future."""
        return int.from_bytes(hashlib.sha256(self.name.encode()).digest()[:16])

    def __reduce__(self) -> tuple[Any, ...]:
        """Each copy of any kind gets another future, and the same one whenever the episode is played again."""
        self.copies += 1
        return Scoring, (f"{self.name}, copy {self.copies}", True)
