"""The hand-made radio features of the graph network. New physics goes into the observation, and not here."""
