"""The realization viewer."""
