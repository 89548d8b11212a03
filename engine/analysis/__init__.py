"""Statistics of ensembles and errors of simulation settings."""
