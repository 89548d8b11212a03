"""Simulation methods and the driver that they share."""
