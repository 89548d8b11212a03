"""One function for each toolbox entry: from inputs to finished files."""
