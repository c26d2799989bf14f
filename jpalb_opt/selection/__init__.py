"""Which APs stay on: one method a file."""
