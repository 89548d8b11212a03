<!DOCTYPE qgis>
<!-- Written by GeoSim, and replaced with its raster. -->
<qgis version="3.22.0" styleCategories="Symbology"><pipe>
<rasterrenderer band="1" opacity="1" alphaBand="-1" type="singlebandpseudocolor" classificationMin="0.0917454457" classificationMax="3.46332085">
<rastershader><colorrampshader colorRampType="INTERPOLATED" classificationMode="2" minimumValue="0.0917454457" maximumValue="3.46332085"><item value="0.0917454457" color="#440154" alpha="255" label="0.09175"/><item value="0.573399074" color="#46327e" alpha="255" label="0.5734"/><item value="1.0550527" color="#365c8d" alpha="255" label="1.055"/><item value="1.53670633" color="#277f8e" alpha="255" label="1.537"/><item value="2.01835996" color="#1fa187" alpha="255" label="2.018"/><item value="2.50001359" color="#4ac16d" alpha="255" label="2.5"/><item value="2.98166722" color="#a0da39" alpha="255" label="2.982"/><item value="3.46332085" color="#fde725" alpha="255" label="3.463"/></colorrampshader></rastershader>
</rasterrenderer>
</pipe></qgis>
