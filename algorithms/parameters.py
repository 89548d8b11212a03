"""Short ways to declare parameters. Each is advanced unless it is `basic`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import QCoreApplication

LARGEST_INTEGER = 2**31 - 1
POINTS = [QgsProcessing.SourceType.TypeVectorPoint, QgsProcessing.SourceType.TypeVector]
POLYGONS = [QgsProcessing.SourceType.TypeVectorPolygon]


def tr(text: str) -> str:
    return str(QCoreApplication.translate("GeoSim", text))


def described(parameter: Any, help: str, basic: bool = False) -> Any:
    parameter.setHelp(tr(help))
    if not basic:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def number(
    key: str,
    label: str,
    help: str,
    default: float | None = None,
    lowest: float | None = None,
    *,
    basic: bool = False,
) -> Any:
    kind = QgsProcessingParameterNumber.Type.Double
    parameter = QgsProcessingParameterNumber(key, tr(label), kind, default, default is None)
    if lowest is not None:
        parameter.setMinimum(lowest)
    return described(parameter, help, basic)


def integer(
    key: str,
    label: str,
    help: str,
    default: int | None = None,
    lowest: int = 1,
    highest: int = LARGEST_INTEGER,
    *,
    basic: bool = False,
) -> Any:
    kind = QgsProcessingParameterNumber.Type.Integer
    parameter = QgsProcessingParameterNumber(
        key, tr(label), kind, default, default is None, lowest, highest
    )
    return described(parameter, help, basic)


def choice(
    key: str,
    label: str,
    help: str,
    options: str,
    default: str | None = None,
    *,
    basic: bool = False,
) -> Any:
    """`options` are separated by spaces. The first is the default unless another is named."""
    names = options.split()
    parameter = QgsProcessingParameterEnum(
        key, tr(label), names, False, default or names[0], usesStaticStrings=True
    )
    return described(parameter, help, basic)


def boolean(key: str, label: str, help: str, default: bool, *, basic: bool = False) -> Any:
    return described(QgsProcessingParameterBoolean(key, tr(label), default), help, basic)


def text(
    key: str, label: str, help: str, default: str | None = None, *, basic: bool = False
) -> Any:
    return described(
        QgsProcessingParameterString(key, tr(label), default, optional=True), help, basic
    )


def field(
    key: str,
    label: str,
    help: str,
    *,
    basic: bool = False,
    required: bool = False,
    several: bool = False,
    of: str = "INPUT",
) -> Any:
    parameter = QgsProcessingParameterField(
        key, tr(label), None, of, allowMultiple=several, optional=not required
    )
    return described(parameter, help, basic)


def layer(key: str, label: str, help: str, kinds: list[Any], *, required: bool = False) -> Any:
    return described(
        QgsProcessingParameterFeatureSource(key, tr(label), kinds, optional=not required),
        help,
        True,
    )


def raster(key: str, label: str, help: str, *, basic: bool = False, required: bool = False) -> Any:
    return described(
        QgsProcessingParameterRasterLayer(key, tr(label), optional=not required), help, basic
    )


def crs(key: str, label: str, help: str, *, basic: bool = False) -> Any:
    return described(QgsProcessingParameterCrs(key, tr(label), optional=True), help, basic)


def raster_output(
    key: str, label: str, help: str, *, required: bool = False, by_default: bool = False
) -> Any:
    return described(
        QgsProcessingParameterRasterDestination(
            key, tr(label), None, not required, required or by_default
        ),
        help,
        True,
    )


def layer_output(key: str, label: str, help: str, kind: Any, *, required: bool = False) -> Any:
    return described(
        QgsProcessingParameterFeatureSink(key, tr(label), kind, None, not required, True),
        help,
        True,
    )


def file_output(key: str, label: str, help: str, pattern: str, *, required: bool = False) -> Any:
    parameter = QgsProcessingParameterFileDestination(
        key, tr(label), pattern, None, not required, True
    )
    return described(parameter, help, True)
