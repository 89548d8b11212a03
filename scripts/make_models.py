"""Writes the example models in examples/. Run it on the oldest QGIS that GeoSim supports."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import QPointF
from qgis_app import start_qgis

from geosim.algorithms.support.presentation import EXAMPLE_MODELS

Source = QgsProcessingModelChildParameterSource
FOLDER = Path(__file__).parents[1] / "examples"


def save(
    name: str,
    help: str,
    inputs: list[Any],
    steps: list[tuple[str, dict[str, Any], dict[str, str]]],
    folder: Path = FOLDER,
) -> None:
    """A step is an algorithm, its inputs and its named outputs. An input is a model input's name
    in braces, an (algorithm, output) pair, or a value."""
    model = QgsProcessingModelAlgorithm(name, EXAMPLE_MODELS)
    model.setHelpContent({"ALG_DESC": help})
    inputs = [
        QgsProcessingParameterFeatureSource(
            "INPUT", "Points", [QgsProcessing.SourceType.TypeVectorPoint]
        ),
        QgsProcessingParameterField("FIELD", "Field", parentLayerParameterName="INPUT"),
        *inputs,
    ]
    for index, definition in enumerate(inputs):
        component = QgsProcessingModelParameter(definition.name())
        component.setPosition(QPointF(130 + 230 * index, 60))
        model.addModelParameter(definition, component)
    model.setParameterOrder([definition.name() for definition in inputs])
    for index, (algorithm, sources, outputs) in enumerate(steps):
        child = QgsProcessingModelChildAlgorithm(f"geosim:{algorithm}")
        child.setChildId(algorithm)
        child.setDescription(child.algorithm().displayName())
        child.setPosition(QPointF(250 + 120 * index, 190 + 130 * index))
        for key, source in sources.items():
            if isinstance(source, tuple):
                child.addParameterSources(key, [Source.fromChildOutput(*source)])
            elif source.startswith("{"):
                child.addParameterSources(key, [Source.fromModelParameter(source[1:-1])])
            else:
                child.addParameterSources(key, [Source.fromStaticValue(source)])
        named = {}
        for row, (key, label) in enumerate(outputs.items()):
            named[label] = QgsProcessingModelOutput(label, label)
            named[label].setChildId(algorithm)
            named[label].setChildOutputName(key)
            named[label].setPosition(child.position() + QPointF(330, 50 * row))
        child.setModelOutputs(named)
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    model.toFile(str(folder / f"{name.lower().replace(' ', '_')}.model3"))


def main() -> None:
    start_qgis()
    data = {"INPUT": "{INPUT}", "FIELD": "{FIELD}"}

    def realizations() -> Any:
        return QgsProcessingParameterNumber(
            "REALIZATIONS", "Number of realizations", defaultValue=100, minValue=1
        )

    save(
        "Exceedance map",
        "Simulates, and maps the probability that a threshold is exceeded.",
        [
            QgsProcessingParameterString(
                "THRESHOLD", "Threshold (empty: near the median)", optional=True
            ),
            realizations(),
        ],
        [
            ("sgs", {**data, "REALIZATIONS": "{REALIZATIONS}"}, {}),
            (
                "summarize",
                {"INPUT": ("sgs", "OUTPUT"), "THRESHOLDS": "{THRESHOLD}"},
                {"OUTPUT_PROBABILITY": "Probability"},
            ),
        ],
    )
    save(
        "Parcel totals",
        "Simulates within the parcels, and gives each one's mean and total with their uncertainty.",
        [
            QgsProcessingParameterFeatureSource(
                "PARCELS", "Parcels", [QgsProcessing.SourceType.TypeVectorPolygon]
            ),
            realizations(),
        ],
        [
            ("sgs", {**data, "MASK": "{PARCELS}", "REALIZATIONS": "{REALIZATIONS}"}, {}),
            (
                "zonalsummary",
                {"INPUT": ("sgs", "OUTPUT"), "ZONES": "{PARCELS}"},
                {"OUTPUT": "Totals"},
            ),
        ],
    )
    save(
        "Validated kriging",
        "Cross-validates kriging with a fitted variogram, and maps its estimate and uncertainty.",
        [],
        [
            ("crossvalidate", data, {"OUTPUT": "Residuals"}),
            ("kriging", data, {"OUTPUT": "Prediction", "OUTPUT_STDDEV": "Uncertainty"}),
        ],
    )


if __name__ == "__main__":
    main()
