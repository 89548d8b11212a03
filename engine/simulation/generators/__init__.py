"""Ways to draw a whole Gaussian field of mean 0 at once."""
