"""Methods on the test drops, and what is made of their results."""
