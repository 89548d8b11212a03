"""Kriging systems, trends, neighborhoods and cross-validation."""
