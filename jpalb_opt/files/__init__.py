"""Reading users' files: scenarios, positions and gains."""
