"""The order of a sequential simulation and its weights: solved once, and replayed."""
