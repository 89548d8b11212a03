"""What GeoSim adds to the QGIS window. Each part starts when it is made, and has `unload`."""
