"""One file for each public job, from inputs to finished results, and what they share."""
