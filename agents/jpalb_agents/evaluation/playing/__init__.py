"""Playing episodes, and keeping the finished ones."""
