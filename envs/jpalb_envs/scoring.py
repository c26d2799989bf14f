"""What an environment keeps track of while it is scored, so that no copy of it can show the true future."""

import hashlib
from dataclasses import dataclass


@dataclass
class Scoring:
    """One scored episode, or a copy of its environment.

    `steps` counts every step, also one that a wrapper then undoes. `seed` is that of a copy's own future, and None in
    the environment that is scored.
    """

    name: str
    seed: int | None = None
    steps: int = 0
    copies: int = 0

    def of_next_copy(self) -> "Scoring":
        """Each copy gets another future, and the same one whenever the episode is played again."""
        self.copies += 1
        name = f"{self.name}, copy {self.copies}"
        seed = int.from_bytes(hashlib.sha256(name.encode()).digest()[:16])
        return Scoring(name, seed)
