"""The two commands. Nothing slow is imported until the flags are parsed."""
