"""Sums of covariances between many points and many others, in nearly linear time."""
