"""The neural networks that score the APs."""
