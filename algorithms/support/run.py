"""One run of an algorithm: its parameters as plain Python values, and its link to the engine."""

from __future__ import annotations

import os
import re
import secrets
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

from qgis.core import (
    QgsProcessingException,
    QgsProviderRegistry,
)

from ... import parameters as p
from .command import command_line
from .definitions import tr
from .lazy_engine import engine
from .loaded_layers import closed_layers, require_dispensable
from .presentation import Look, is_shown, load_style, present
from .reading import read_value, whole_layer

Value = TypeVar("Value")

_TABLE_IN_A_FILE = re.compile(r"ogr:dbname='(?P<file>.+)' table=\"(?P<name>.+?)\"")
_NO_FILE = re.compile(r"\w{2,}:|TEMPORARY_OUTPUT")  # a provider's address, and no drive letter


class Run:
    """`run[parameter]` is its value. To ask for one that the algorithm lacks is an error."""

    def __init__(self, algorithm: Any, raw: dict[str, Any], context: Any, feedback: Any) -> None:
        self.algorithm, self.raw = algorithm, dict(raw)
        self.context, self.feedback = context, feedback
        self.declared: dict[str, p.Parameter[Any]] = {each.key: each for each in algorithm.inputs}
        self._values: dict[str, Any] = {}
        self._further_rasters: list[str] = []
        is_fine, problem = algorithm.checkParameterValues(raw, context)
        if not is_fine:  # not every caller has checked
            raise QgsProcessingException(problem)
        for key in raw:
            if key not in self.declared:
                feedback.pushWarning(
                    f"{key} is no parameter of {algorithm.name()}, and is not used."
                )
        if p.SEED.key in self.declared and self[p.SEED] is None:  # now, to be in the command
            self._values[p.SEED.key] = secrets.randbelow(p.LARGEST_INTEGER) + 1

    def __getitem__(self, parameter: p.Parameter[Value]) -> Value:
        key = parameter.key
        if key not in self._values:
            self._values[key] = read_value(
                self.declared[key], self.algorithm, self.raw, self.context
            )
        return cast(Value, self._values[key])

    def if_offered(self, parameter: p.Parameter[Value]) -> Value:
        """For code that serves many algorithms: the default, where this one lacks the parameter."""
        return self[parameter] if parameter.key in self.declared else parameter.default

    def required(self, parameter: p.Parameter[Value | None]) -> Value:
        value = self[parameter]
        if value is None:
            raise QgsProcessingException(f"Choose the {parameter.label.lower()} ({parameter.key}).")
        return value

    def layer(self, parameter: p.Layer) -> Any:
        """The whole layer behind a feature source, or None if QGIS cannot open it."""
        return whole_layer(self.algorithm, self.raw, parameter.key, self.context)

    def address(self, parameter: p.Layer) -> dict[str, Any]:
        """The parts of a vector layer's source, such as its `path` and `layerName`."""
        layer = self.layer(parameter)
        if layer is None:
            return {}
        return dict(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()))

    @cached_property
    def task(self) -> engine.Task:
        feedback = self.feedback
        task = engine.Task(
            self.if_offered(p.THREADS),
            on_info=feedback.pushInfo,
            on_warning=feedback.pushWarning,
            on_progress=lambda fraction: feedback.setProgress(100 * fraction),
            is_canceled=feedback.isCanceled,
            command=command_line(self),
            on_replace=self._close_layers,
        )
        self._check_destinations(task)
        return task

    def _close_layers(self, paths: Sequence[Path]) -> AbstractContextManager[None]:
        return nullcontext() if self.algorithm.loaded.isdisjoint(paths) else closed_layers(paths)

    def _destinations(self) -> dict[p.Destination, str]:
        return {
            parameter: path
            for parameter in self.declared.values()
            if isinstance(parameter, p.Destination) and (path := self[parameter])
        }

    def _input_files(self) -> list[str]:
        paths: list[str] = []
        for parameter in self.declared.values():
            if isinstance(parameter, p.Layer) and self[parameter]:
                paths.append(self.address(parameter).get("path") or self.required(parameter))
            elif isinstance(parameter, (p.Raster, p.File)) and self[parameter]:
                paths.append(self.required(parameter))
            elif isinstance(parameter, p.Rasters):
                paths += self[parameter]
        return [path for path in paths if os.path.exists(path)]

    def _check_destinations(self, task: engine.Task) -> None:
        """Before the work, since layers are written only after it."""
        with engine.staged_files(self._input_files(), task) as trial:
            for parameter, path in self._destinations().items():
                if table := _TABLE_IN_A_FILE.match(path):
                    self._check_table(table["file"], table["name"])
                elif not (_NO_FILE.match(path) or isinstance(parameter, p.NewFolder)):
                    trial.stage(path)
                    if (file := Path(os.path.realpath(path))) in self.algorithm.loaded:
                        require_dispensable(file)

    def _check_table(self, file: str, name: str) -> None:
        """A GeoPackage may take a new layer beside the inputs, but not in the place of one."""
        for parameter in self.declared.values():
            if isinstance(parameter, p.Layer) and self[parameter] and os.path.exists(file):
                address = self.address(parameter)
                path = address.get("path") or ""
                if os.path.exists(path) and os.path.samefile(path, file):
                    own = address.get("layerName") or _first_layer(self.layer(parameter))
                    if own.lower() == name.lower():
                        raise QgsProcessingException(
                            f"The layer '{name}' of {file} is also an input. Choose another name."
                        )

    def load_also(self, path: str) -> None:
        """Treat a further raster like the realizations: styled, and loaded if they are."""
        self._further_rasters.append(path)
        if self.context.willLoadLayerOnCompletion(self[p.SIMULATED]):
            details = self.context.LayerDetails("", self.context.project(), p.SIMULATED.key)
            self.context.addLayerToLoadOnCompletion(path, details)

    def finish(self) -> dict[str, Any]:
        """Name and style the rasters that QGIS will load, and return the paths of the files."""
        destinations = self._destinations()
        rasters = {
            path: tr(each.label)
            for each, path in destinations.items()
            if isinstance(each, p.NewRaster)
        } | dict.fromkeys(self._further_rasters, "")
        loading = [path for path in rasters if is_shown(self, path)]
        main = self.if_offered(p.PROBABILITIES)
        for path in loading:
            is_main = path == (main if main in loading else loading[0])
            present(
                self, path, rasters[path], Look(engine.read_raster(path).title, load_style, is_main)
            )
        return {parameter.key: path for parameter, path in destinations.items()}


def _first_layer(layer: Any) -> str:
    """The name of the layer that QGIS opens where a file is given without one."""
    provider = layer.dataProvider()
    return str(provider.subLayers()[0].split(provider.sublayerSeparator())[1])
