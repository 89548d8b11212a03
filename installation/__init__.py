"""Which Python packages this QGIS lacks, and the ways to get them. It needs none of them."""
