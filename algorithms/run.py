"""One run of an algorithm: its parameters as plain Python values, and its link to the engine."""

from __future__ import annotations

import os
import re
import secrets
import shlex
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingParameterNumber,
    QgsProperty,
    QgsProviderRegistry,
)

from .installation import import_engine
from .parameters import LARGEST_INTEGER
from .values import TRUTH, is_blank, wkt_of


class _Styler(QgsProcessingLayerPostProcessorInterface):
    """Processing does not look for the style file that the engine writes beside a raster."""

    alive: ClassVar[list[_Styler]] = []  # QGIS holds no Python reference to one

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadNamedStyle(str(Path(layer.source()).with_suffix(".qml")))
        layer.triggerRepaint()


class Run:
    """`run[key]` is a parameter's value, or None if it is not set or the algorithm lacks it."""

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> None:
        self.algorithm, self.parameters = algorithm, dict(parameters)
        self.context, self.feedback = context, feedback
        self.sources: list[str] = []  # files that no output may replace
        self._values: dict[str, Any] = {}
        self._rasters: list[str] = []
        is_fine, problem = algorithm.checkParameterValues(parameters, context)
        if not is_fine:  # not every caller has checked
            raise QgsProcessingException(problem)
        for key in parameters:
            if algorithm.parameterDefinition(key) is None:
                feedback.pushWarning(
                    f"{key} is no parameter of {algorithm.name()}, and is not used."
                )
        if algorithm.parameterDefinition("SEED") is not None and self["SEED"] is None:
            self._values["SEED"] = (
                secrets.randbelow(LARGEST_INTEGER) + 1
            )  # now, to be in the command

    @cached_property
    def engine(self) -> Any:
        return import_engine()

    @cached_property
    def task(self) -> Any:
        feedback, command = self.feedback, self._command()
        for definition in self.algorithm.destinationParameterDefinitions():
            path = self[definition.name()]
            if (
                definition.type() == "sink"
                and os.path.isabs(path or "")
                and not os.access(os.path.dirname(path), os.W_OK)
            ):
                raise QgsProcessingException(
                    f"Cannot write to the folder of {path}. Choose one that exists and that you "
                    "may write to."
                )
            if (
                path
                and os.path.isfile(path)
                and any(
                    os.path.exists(each) and os.path.samefile(each, path) for each in self.sources
                )
            ):
                raise QgsProcessingException(
                    f"The output {path} is also an input. Choose another file name."
                )
        return self.engine.Task(
            self["THREADS"],
            on_info=feedback.pushInfo,
            on_warning=feedback.pushWarning,
            on_progress=lambda fraction: feedback.setProgress(100 * fraction),
            is_canceled=feedback.isCanceled,
            command=command,
        )

    def is_set(self, key: str) -> bool:
        return self.algorithm.parameterDefinition(key) is not None and not is_blank(
            self.parameters.get(key)
        )

    def __getitem__(self, key: str) -> Any:
        if key not in self._values:
            self._values[key] = self._read(key)
        return self._values[key]

    def keywords(self, keys: str) -> dict[str, Any]:
        """The parameters that are set among these, as the engine's arguments of the same names."""
        return {key.lower(): self[key] for key in keys.split() if self[key] is not None}

    def truth(self, key: str) -> bool | None:
        """A text parameter that is true, false or left open, which a checkbox cannot be."""
        word = (self[key] or "auto").lower()
        if word != "auto" and word not in TRUTH:
            raise QgsProcessingException(f"{key} takes true or false, not '{self[key]}'.")
        return TRUTH.get(word)

    def numbers(self, key: str) -> list[float] | None:
        """A list that was typed with commas, semicolons or spaces between the numbers."""
        if self[key] is None:
            return None
        if re.search(r"\d,0\d", self[key]) or ("," in self[key] and ";" in self[key]):
            raise QgsProcessingException(
                f"{key} is unclear: '{self[key]}'. Decimals take a point, thousands no separator, "
                "and commas go between the numbers."
            )
        try:
            return [float(item) for item in re.split(r"[,;\s]+", self[key].strip(" []")) if item]
        except ValueError:
            raise QgsProcessingException(
                f"{key} takes numbers such as 0.5, 2, 10, not '{self[key]}'."
            ) from None

    def layer(self, key: str) -> Any:
        """The whole layer behind a feature source, or None if QGIS cannot open it."""
        value = self.parameters.get(key)
        value = value.source if isinstance(value, QgsProcessingFeatureSourceDefinition) else value
        return self.algorithm.parameterAsVectorLayer({key: value}, key, self.context)

    def address(self, key: str) -> dict[str, Any]:
        """The parts of a vector layer's source, such as its `path` and `layerName`."""
        layer = self.layer(key)
        return (
            {}
            if layer is None
            else dict(
                QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
            )
        )

    def _read(self, key: str) -> Any:
        algorithm, definition = self.algorithm, self.algorithm.parameterDefinition(key)
        if definition is None:
            return None
        kind, arguments = definition.type(), (self.parameters, key, self.context)
        value: Any = self.parameters.get(key)
        if isinstance(value, QgsProperty) and kind in (
            "number",
            "boolean",
            "enum",
            "string",
            "field",
        ):
            value = value.value(self.context.expressionContext())[0]
        if is_blank(value):
            is_cleared = kind == "string" and value == ""
            value = None if is_cleared else definition.defaultValue()
            if is_blank(value):
                return None
        if kind == "number":
            return (
                int(float(value))
                if definition.dataType() == QgsProcessingParameterNumber.Type.Integer
                else float(value)
            )
        if kind == "boolean":
            return TRUTH[str(value).lower()]
        if kind == "field" and definition.allowMultiple():
            return list(value) if isinstance(value, list) else str(value).split(";")
        if kind == "field":
            return str(value)
        if kind in ("enum", "string"):
            return (
                ",".join(map(str, value)) if isinstance(value, list) else str(value)
            ).strip() or None
        if kind == "crs":
            return wkt_of(algorithm.parameterAsCrs(*arguments))
        if kind == "extent":
            box = algorithm.parameterAsExtent(*arguments)
            # QGIS would take an extent without a CRS to be in the project's.
            is_plain = isinstance(value, str) and re.fullmatch(r"[-+\d.eE\s,]+(\[\s*\])?", value)
            crs = None if is_plain else wkt_of(algorithm.parameterAsExtentCrs(*arguments))
            return (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()), crs
        if kind == "raster":
            return self._raster_path(algorithm.parameterAsRasterLayer(*arguments), key)
        if kind == "multilayer":
            return [
                self._raster_path(layer, key)
                for layer in algorithm.parameterAsLayerList(*arguments)
            ]
        if kind == "source":
            self.sources.append(self.address(key).get("path") or str(value))
            return (
                str(value) if self.layer(key) is None else self.layer(key).publicSource()
            )  # no password
        if kind == "file":
            self.sources.append(algorithm.parameterAsFile(*arguments))
            return self.sources[-1]
        if kind == "rasterDestination":
            self._rasters.append(algorithm.parameterAsOutputLayer(*arguments))
            return self._rasters[-1]
        if kind == "sink":  # as given: resolving it would create it
            value = getattr(value, "sink", value)
            if isinstance(value, QgsProperty):
                value = value.value(self.context.expressionContext())[0]
            is_bare_path = not re.search(r"\.\w+$|\w{2}:|TEMPORARY_OUTPUT", str(value))
            return f"{value}.{definition.defaultFileExtension()}" if is_bare_path else str(value)
        return algorithm.parameterAsFileOutput(*arguments)

    def _raster_path(self, layer: QgsMapLayer | None, key: str) -> str:
        if layer is None or layer.providerType() != "gdal":
            raise QgsProcessingException(
                f"{key} must be a raster file. Export the layer as GeoTIFF first."
            )
        if (
            layer.crs().isValid()
            and layer.dataProvider().crs().isValid()
            and layer.crs() != layer.dataProvider().crs()
        ):
            raise QgsProcessingException(
                f"The CRS of {key} was changed in QGIS but not in its file, which is what GeoSim "
                "reads. Run GDAL's 'Assign projection' on it first."
            )
        self.sources.append(layer.source())
        return self.sources[-1]

    def _command(self) -> str:
        words = ["qgis_process", "run", f"geosim:{self.algorithm.name()}", "--"]
        for definition in self.algorithm.parameterDefinitions():
            key, kind = definition.name(), definition.type()
            value = self[key]
            if value is None or value == definition.defaultValue():
                continue
            if kind == "extent":
                (west, south, east, north), crs = value
                value = f"{west},{east},{south},{north}" + (f" [{_short(crs)}]" if crs else "")
            elif kind in ("crs", "boolean"):
                value = _short(value) if kind == "crs" else str(value).lower()
            words += [
                shlex.quote(f"{key}={each}")
                for each in (value if isinstance(value, list) else [value])
            ]
        if any(getattr(each, "selectedFeaturesOnly", False) for each in self.parameters.values()):
            words.append("# The run used only the selected features.")
        return " ".join(words)

    def load_also(self, path: str, name: str) -> None:
        """Treat a further raster like the main output: styled, and loaded if that is."""
        self._rasters.append(path)
        if self.context.willLoadLayerOnCompletion(self["OUTPUT"]):
            self.context.addLayerToLoadOnCompletion(
                path, self.context.LayerDetails(name, self.context.project(), "OUTPUT")
            )

    def finish(self) -> dict[str, Any]:
        """Style the rasters that QGIS will load, and return the paths of the files."""
        for path in self._rasters:
            if self.context.willLoadLayerOnCompletion(path):
                _Styler.alive.append(_Styler())
                self.context.layerToLoadOnCompletionDetails(path).setPostProcessor(
                    _Styler.alive[-1]
                )
        destinations = self.algorithm.destinationParameterDefinitions()
        return {each.name(): self[each.name()] for each in destinations if self[each.name()]}


def _short(wkt: str) -> str:
    code = QgsCoordinateReferenceSystem.fromWkt(wkt).authid()
    return code if code.startswith("EPSG") else f"WKT:{wkt}"
