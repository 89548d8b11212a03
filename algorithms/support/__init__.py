"""What the toolbox entries share: QGIS on one side, and plain Python values on the other."""
