"""QGIS's definition of each kind of parameter, and of the outputs that are no files."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from qgis.core import (
    NULL,
    QgsProcessing,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import QCoreApplication

from ... import parameters as p

_LAYER_TYPES = {
    "points": QgsProcessing.SourceType.TypeVectorPoint,
    "polygons": QgsProcessing.SourceType.TypeVectorPolygon,
    "shapes": QgsProcessing.SourceType.TypeVectorAnyGeometry,
    "table": QgsProcessing.SourceType.TypeVector,
}
_OUTPUT_TYPES = {
    float: QgsProcessingOutputNumber,
    str: QgsProcessingOutputString,
    bool: QgsProcessingOutputBoolean,
    list: QgsProcessingOutputMultipleLayers,
}


def _taking_default(kind: Any) -> Any:
    """QGIS 3.22 calls a model invalid that leaves a parameter to its default. Every stored model
    does so with the parameters that came after it."""

    class TakingDefault(kind):
        def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
            is_unset = value is None or value == NULL
            return is_unset or super().checkValueIsAcceptable(value, context)

    return TakingDefault


_Enum = _taking_default(QgsProcessingParameterEnum)
_Boolean = _taking_default(QgsProcessingParameterBoolean)
_Number = _taking_default(QgsProcessingParameterNumber)


class Output(NamedTuple):
    """A result that is no file. Its `kind` is float, str, bool, or list for layers."""

    key: str
    label: str
    kind: type = float


def tr(text: str) -> str:
    return str(QCoreApplication.translate("GeoSim", text))


def define_output(output: Output) -> Any:
    return _OUTPUT_TYPES[output.kind](output.key, tr(output.label))


def define_parameter(parameter: p.Parameter[Any]) -> Any:
    definition = _of_its_kind(parameter)
    definition.setHelp(tr(parameter.help))
    if not parameter.basic:
        definition.setDescription(f"{tr(p.topic_of(parameter))}: {definition.description()}")
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return definition


def _of_its_kind(parameter: p.Parameter[Any]) -> Any:
    named, optional = (parameter.key, tr(parameter.label)), not parameter.required
    if isinstance(parameter, p.Numeric):
        return _number(parameter)
    if isinstance(parameter, p.Destination):
        return _destination(parameter)
    if isinstance(parameter, p.Choice):
        options = list(parameter.options)
        return _Enum(*named, options, defaultValue=str(parameter.default), usesStaticStrings=True)
    if isinstance(parameter, p.Flag):
        return _Boolean(*named, parameter.default)
    if isinstance(parameter, p.Numbers):
        shown = ", ".join(map(str, parameter.default)) or None
        return QgsProcessingParameterString(*named, shown, optional=True)
    if isinstance(parameter, (p.Text, p.OptionalNumbers, p.OptionalFlag)):
        return QgsProcessingParameterString(*named, parameter.default, optional=True)
    if isinstance(parameter, p.Field):
        return QgsProcessingParameterField(*named, None, parameter.of, optional=optional)
    if isinstance(parameter, p.Fields):
        return QgsProcessingParameterField(
            *named, None, p.POINTS.key, allowMultiple=True, optional=optional
        )
    if isinstance(parameter, p.Layer):
        types = [_LAYER_TYPES[each] for each in parameter.holds]
        return QgsProcessingParameterFeatureSource(*named, types, optional=optional)
    if isinstance(parameter, p.Raster):
        return QgsProcessingParameterRasterLayer(*named, optional=optional)
    if isinstance(parameter, p.Rasters):
        rasters = QgsProcessing.SourceType.TypeRaster
        return QgsProcessingParameterMultipleLayers(*named, rasters, optional=optional)
    if isinstance(parameter, p.Crs):
        return QgsProcessingParameterCrs(*named, optional=optional)
    if isinstance(parameter, p.Extent):
        return QgsProcessingParameterExtent(*named, optional=optional)
    if isinstance(parameter, p.File):
        return QgsProcessingParameterFile(*named, optional=optional, fileFilter=parameter.pattern)
    if isinstance(parameter, p.Folder):
        folder = QgsProcessingParameterFile.Behavior.Folder
        return QgsProcessingParameterFile(*named, folder, optional=optional)
    raise TypeError(f"{parameter.key} is of no kind that QGIS knows.")


def _number(parameter: p.Numeric[Any]) -> Any:
    is_whole, types = isinstance(parameter, p.Whole), QgsProcessingParameterNumber.Type
    definition = _Number(
        parameter.key,
        tr(parameter.label),
        types.Integer if is_whole else types.Double,
        parameter.default,
        optional=parameter.default is None,
    )
    lowest = 0 if parameter.positive else parameter.lowest
    if math.isfinite(lowest):
        definition.setMinimum(lowest)
    if is_whole:  # QGIS would turn a larger one into 0. The engine checks the others.
        definition.setMaximum(parameter.highest)
    return definition


def _destination(parameter: p.Destination) -> Any:
    named = (parameter.key, tr(parameter.label))
    flags = {"optional": not parameter.required, "createByDefault": parameter.by_default}
    if isinstance(parameter, p.NewRaster):
        return QgsProcessingParameterRasterDestination(*named, **flags)
    if isinstance(parameter, p.NewLayer):
        return QgsProcessingParameterFeatureSink(*named, _LAYER_TYPES[parameter.holds], **flags)
    if isinstance(parameter, p.NewFile):
        return QgsProcessingParameterFileDestination(*named, parameter.pattern, **flags)
    return QgsProcessingParameterFolderDestination(*named, **flags)
