"""What every toolbox entry does the same way."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QIcon

from ... import parameters as p
from .definitions import Output, define_output, define_parameter, tr
from .errors import explain
from .likely_inputs import likely_layer
from .loaded_layers import loaded_files
from .main_thread import keep_thread_state
from .raw_values import problem_with
from .run import Run

_ROOT = Path(__file__).parents[2]

SIMULATION = "Simulation"
KRIGING = "Kriging and variograms"
ANSWERS = "Answers from realizations"
SETTINGS = "Check simulation settings"
TOOLS = "Data and installation"

SECTIONS = {  # with their icons
    SIMULATION: "geosim",
    KRIGING: "variogram",
    ANSWERS: "summary",
    SETTINGS: "variogram",
    TOOLS: "points",
}


class Algorithm(QgsProcessingAlgorithm):
    """A subclass's name in lower case is its id, and its docstring is its help."""

    title = ""
    section = SIMULATION
    keywords = ""
    inputs: tuple[p.Parameter[Any], ...] = ()
    outputs: tuple[Output, ...] = ()
    preselects_layers = True
    loaded: frozenset[Path] = frozenset()  # the files of the project's layers, as a run starts

    def compute(self, run: Run) -> dict[str, Any]:
        """Call the engine, and return the outputs that are no files."""
        raise NotImplementedError

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return tr(self.title)

    def group(self) -> str:
        return tr(self.section)

    def groupId(self) -> str:
        return self.section.split()[0].lower()

    def tags(self) -> list[str]:
        return ["geostatistics", *self.keywords.split(",")]

    def shortHelpString(self) -> str:
        paragraphs = (self.__doc__ or "").split("\n\n")
        return "\n".join(tr(" ".join(paragraph.split())) for paragraph in paragraphs)

    def helpUrl(self) -> str:
        """The ZIP holds the manual as HTML. A checkout has only its source."""
        page = _ROOT / "docs" / "parameters.html"
        url = QUrl.fromLocalFile(str(page if page.exists() else page.with_suffix(".md")))
        url.setFragment(self.name())
        return str(url.toString(QUrl.ComponentFormattingOption.FullyEncoded))

    def svgIconPath(self) -> str:
        return str(_ROOT / "icons" / f"{SECTIONS[self.section]}.svg")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        for parameter in sorted(self.inputs, key=p.place_in_dialog):
            definition = define_parameter(parameter)
            if self.preselects_layers and (layer := likely_layer(parameter)) is not None:
                definition.setGuiDefaultValueOverride(layer.id())
            self.addParameter(definition)
        for output in self.outputs:
            self.addOutput(define_output(output))

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        for definition in self.parameterDefinitions():
            if problem := problem_with(definition, parameters.get(definition.name()), context):
                return False, f"{definition.name()} ({definition.description()}): {problem}"
        return True, ""

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        self.loaded = loaded_files()
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        keep_thread_state()
        run = Run(self, parameters, context, feedback)
        try:
            results = self.compute(run)
            feedback.setProgress(100)
            return {**run.finish(), **results}
        except Exception as error:
            raise QgsProcessingException(explain(error)) from None
