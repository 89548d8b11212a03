"""Reading points and rasters; writing GeoTIFF."""
