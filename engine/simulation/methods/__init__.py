"""One file for each way to simulate."""
