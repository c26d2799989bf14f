"""The sources of drops: where users stand and walk, and the gains that they have there."""
