"""What all three packages build on: declared settings, checked arrays, and compilation."""
