"""What an environment keeps track of while it is scored, so that no copy of it can show the true future."""

import hashlib
from dataclasses import dataclass


@dataclass
class Scoring:
    """One scored episode, or a copy of its environment. `steps` also counts a step that a wrapper then undoes."""

    name: str
    of_a_copy: bool = False
    steps: int = 0
    copies: int = 0

    @property
    def seed(self) -> int:
        """That of a copy's own future."""
        return int.from_bytes(hashlib.sha256(self.name.encode()).digest()[:16])

    def of_next_copy(self) -> "Scoring":
        """Each copy gets another future, and the same one whenever the episode is played again."""
        self.copies += 1
        return Scoring(f"{self.name}, copy {self.copies}", of_a_copy=True)
