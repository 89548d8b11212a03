"""Carrying features from QGIS to the engine and back."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore, sip

from .run import Run
from .values import is_blank, is_table_file, wkt_of

_NOWHERE = (math.nan,) * 3


def _open(run: Run, key: str) -> Any:
    # Invalid rings do no harm here, and should not stop a run.
    check = run.context.invalidGeometryCheck()
    run.context.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)
    source = run.algorithm.parameterAsSource(run.parameters, key, run.context)
    run.context.setInvalidGeometryCheck(check)
    if source is None:
        raise QgsProcessingException(f"QGIS cannot open {key}, '{run[key]}'. Check the path.")
    return source


def _features(run: Run, source: Any, request: QgsFeatureRequest) -> Iterator[QgsFeature]:
    for count, feature in enumerate(source.getFeatures(request)):
        if count % 1000 == 0:
            run.task.check()
        yield feature


def read_table(run: Run, key: str) -> tuple[Any, str | None]:
    """A source for `Points`, and its sheet. A plain table file is left to the engine's reader."""
    value = run.parameters[key]
    if is_table_file(value) and (run.layer(key) is None or not run.layer(key).isSpatial()):
        return value, None
    source, address = _open(run, key), run.address(key)
    kind, layer = QgsWkbTypes.geometryType(source.wkbType()), run.layer(key)
    if kind in (QgsWkbTypes.GeometryType.LineGeometry, QgsWkbTypes.GeometryType.PolygonGeometry):
        raise QgsProcessingException(
            f"{key} holds lines or polygons. Use points, such as their centroids."
        )
    has_geometry = kind != QgsWkbTypes.GeometryType.NullGeometry
    is_whole = (
        layer is not None
        and not layer.subsetString()
        and not layer.isModified()
        and not isinstance(value, QgsProcessingFeatureSourceDefinition)
    )
    if (
        not has_geometry
        and is_whole
        and layer.providerType() == "ogr"
        and is_table_file(address.get("path"))
    ):
        return address["path"], address.get("layerName") if "xls" in Path(
            address["path"]
        ).suffix.lower() else None

    names = source.fields().names()
    asked = [
        run[each.name()]
        for each in run.algorithm.parameterDefinitions()
        if each.type() == "field" and run[each.name()]
    ]
    asked = [name for each in asked for name in (each if isinstance(each, list) else [each])]
    # All fields are read only where the engine must look among them.
    names = list(dict.fromkeys(asked)) if has_geometry and set(asked) <= set(names) else names
    indices = [source.fields().indexOf(name) for name in names]
    rows, coordinates = [], []
    for feature in _features(run, source, QgsFeatureRequest().setSubsetOfAttributes(indices)):
        row = [feature[index] for index in indices]
        for place in _places(feature.geometry()):
            rows.append(row)
            coordinates.append(place)
    columns = {name: [_plain(row[position]) for row in rows] for position, name in enumerate(names)}
    return run.engine.Table(
        columns,
        coordinates if has_geometry else None,
        wkt_of(source.sourceCrs()),
        address.get("path"),
    ), None


def _places(geometry: QgsGeometry) -> list[tuple[float, ...]]:
    shape = geometry.constGet()
    if isinstance(shape, QgsPoint):
        return [(shape.x(), shape.y(), shape.z())]
    if geometry.type() != QgsWkbTypes.GeometryType.PointGeometry:
        return [_NOWHERE]
    return [(point.x(), point.y(), point.z()) for point in geometry.vertices()] or [_NOWHERE]


def _plain(value: Any) -> Any:
    return (
        value if isinstance(value, (float, int, str)) else None if is_blank(value) else str(value)
    )


def read_polygons(run: Run, key: str) -> tuple[Any, Any, list[QgsFeature]]:
    """The engine's `Polygons`, the source, and its features."""
    source, address = _open(run, key), run.address(key)
    features = list(_features(run, source, QgsFeatureRequest()))
    shapes = [
        json.loads(feature.geometry().asJson(17)) if feature.hasGeometry() else None
        for feature in features
    ]
    return (
        run.engine.Polygons.from_geojson(shapes, wkt_of(source.sourceCrs()), address.get("path")),
        source,
        features,
    )


def new_field(name: str, is_text: bool = False) -> QgsField:
    if Qgis.QGIS_VERSION_INT >= 33800:
        return QgsField(
            name, QtCore.QMetaType.Type.QString if is_text else QtCore.QMetaType.Type.Double
        )
    return QgsField(name, QtCore.QVariant.String if is_text else QtCore.QVariant.Double)


def write_points(
    run: Run, coordinates: Any, crs: str | None, columns: Mapping[str, Sequence[Any]], with_z: bool
) -> dict[str, Any]:
    geometries = (QgsGeometry(QgsPoint(*map(float, point[: 2 + with_z]))) for point in coordinates)
    kind = QgsWkbTypes.Type.PointZ if with_z else QgsWkbTypes.Type.Point
    return write_layer(
        run,
        columns,
        ((each, []) for each in geometries),
        kind,
        QgsCoordinateReferenceSystem.fromWkt(crs or ""),
    )


def write_layer(
    run: Run,
    columns: Mapping[str, Sequence[Any]],
    features: Iterable[tuple[QgsGeometry, list[Any]]] | None = None,
    kind: Any = QgsWkbTypes.Type.NoGeometry,
    crs: QgsCoordinateReferenceSystem | None = None,
    own_fields: QgsFields | None = None,
) -> dict[str, Any]:
    """Write OUTPUT if it is asked for: the features' own attributes, then the columns."""
    if not run.is_set("OUTPUT"):
        return {}
    fields, crs = (
        QgsFields(own_fields) if own_fields else QgsFields(),
        crs or QgsCoordinateReferenceSystem(),
    )
    for name, cells in columns.items():
        # GeoPackage reserves 'fid' for unique whole numbers.
        while name.lower() in map(str.lower, [*fields.names(), "fid"]):
            name += "_2"
        fields.append(new_field(name, any(isinstance(cell, str) for cell in cells)))

    def fill(sink: Any) -> None:
        rows = zip(*columns.values())
        for row, (geometry, attributes) in zip(
            rows, features or iter(lambda: (QgsGeometry(), []), None)
        ):
            run.task.check()
            feature = QgsFeature(fields)
            feature.setGeometry(geometry)
            feature.setAttributes([*attributes, *map(_attribute, row)])
            if not sink.addFeature(feature):
                raise QgsProcessingException(
                    f"OUTPUT could not be written: {sink.lastError()}. Check that the disk is not "
                    "full."
                )

    suffix = Path(str(run["OUTPUT"])).suffix
    driver = QgsVectorFileWriter.driverForExtension(suffix) if suffix else ""
    if not driver:  # a temporary layer or a database
        sink, address = run.algorithm.parameterAsSink(
            run.parameters, "OUTPUT", run.context, fields, kind, crs
        )
        fill(sink)
        return {"OUTPUT": address}
    path = run.algorithm.parameterAsOutputLayer(run.parameters, "OUTPUT", run.context)
    path += "" if path.endswith(suffix) else suffix
    with run.engine.staged_files() as staging:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = driver, "UTF-8"
        options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(driver)
        options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(driver)
        staged = str(staging.stage(path))
        writer = QgsVectorFileWriter.create(
            staged, fields, kind, crs, run.context.transformContext(), options
        )
        try:
            if writer.hasError():
                raise QgsProcessingException(
                    f"{path} could not be created: {writer.errorMessage()}"
                )
            fill(writer)
        finally:
            sip.delete(writer)  # which closes the file
        if QgsVectorLayer(staged, "", "ogr").featureCount() < len(next(iter(columns.values()))):
            raise QgsProcessingException(
                f"{path} could not be written whole. Check that the disk is not full."
            )
    return {"OUTPUT": path}


def _attribute(cell: Any) -> Any:
    return (
        cell
        if cell is None or isinstance(cell, str)
        else float(cell)
        if math.isfinite(cell)
        else None
    )
