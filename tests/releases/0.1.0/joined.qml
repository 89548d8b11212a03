<!DOCTYPE qgis>
<!-- Written by GeoSim, and replaced with its raster. -->
<qgis version="3.22.0" styleCategories="Symbology"><pipe>
<rasterrenderer band="1" opacity="1" alphaBand="-1" type="singlebandpseudocolor" classificationMin="0.232959994" classificationMax="3.16862534">
<rastershader><colorrampshader colorRampType="INTERPOLATED" classificationMode="2" minimumValue="0.232959994" maximumValue="3.16862534"><item value="0.232959994" color="#440154" alpha="255" label="0.233"/><item value="0.652340757" color="#46327e" alpha="255" label="0.6523"/><item value="1.07172152" color="#365c8d" alpha="255" label="1.072"/><item value="1.49110228" color="#277f8e" alpha="255" label="1.491"/><item value="1.91048305" color="#1fa187" alpha="255" label="1.91"/><item value="2.32986381" color="#4ac16d" alpha="255" label="2.33"/><item value="2.74924457" color="#a0da39" alpha="255" label="2.749"/><item value="3.16862534" color="#fde725" alpha="255" label="3.169"/></colorrampshader></rastershader>
</rasterrenderer>
</pipe></qgis>
