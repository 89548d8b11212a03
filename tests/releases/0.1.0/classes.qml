<!DOCTYPE qgis>
<!-- Written by GeoSim, and replaced with its raster. -->
<qgis version="3.22.0" styleCategories="Symbology"><pipe>
<rasterrenderer band="1" opacity="1" alphaBand="-1" type="paletted">
<colorPalette><paletteEntry value="1" color="#4477aa" alpha="255" label="clay"/><paletteEntry value="2" color="#ee6677" alpha="255" label="sand &amp; &lt;silt&gt;"/><paletteEntry value="3" color="#228833" alpha="255" label="tüff"/></colorPalette>
</rasterrenderer>
</pipe></qgis>
