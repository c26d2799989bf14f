"""What a stored run records: its task, its settings, what its agent saw, and the forms of earlier releases."""
