"""A trained agent: its network, the refinement of its scores, and its run folder."""
