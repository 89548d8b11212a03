"""Covariance models, variograms and transforms of the values."""
