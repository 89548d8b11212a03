"""From samples to a fitted model. Every method and job takes the steps in `pipeline`."""
