<!DOCTYPE qgis>
<!-- Written by GeoSim, and replaced with its raster. -->
<qgis version="3.22.0" styleCategories="Symbology"><pipe>
<rasterrenderer band="1" opacity="1" alphaBand="-1" type="singlebandpseudocolor" classificationMin="0.232959994" classificationMax="3.28488564">
<rastershader><colorrampshader colorRampType="INTERPOLATED" classificationMode="2" minimumValue="0.232959994" maximumValue="3.28488564"><item value="0.232959994" color="#440154" alpha="255" label="0.233"/><item value="0.668949371" color="#46327e" alpha="255" label="0.6689"/><item value="1.10493875" color="#365c8d" alpha="255" label="1.105"/><item value="1.54092813" color="#277f8e" alpha="255" label="1.541"/><item value="1.9769175" color="#1fa187" alpha="255" label="1.977"/><item value="2.41290688" color="#4ac16d" alpha="255" label="2.413"/><item value="2.84889626" color="#a0da39" alpha="255" label="2.849"/><item value="3.28488564" color="#fde725" alpha="255" label="3.285"/></colorrampshader></rastershader>
</rasterrenderer>
</pipe></qgis>
