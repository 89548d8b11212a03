"""Kernels as JSON. docs/formats.md describes the layout."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arguments import documented
from ..core.errors import GeoSimError
from ..models.experimental import ExperimentalVariogram
from ..models.kernels import Bands, Ellipsoid, Kernels

_FORMAT, _VERSION = "geosim-kernels", 1


def write_kernels(path: Path, kernels: Kernels, run: dict[str, Any]) -> None:
    target = kernels.target
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        **asdict(kernels.bands.ellipsoid),
        "edges": kernels.bands.edges,
        "weights": kernels.weights.tolist(),
        "target": {name: getattr(target, name).tolist() for name in ("distance", "gamma", "pairs")},
        "fitted": kernels.fitted.tolist(),
        "iterations": kernels.iterations,
        "costs": [[float(f"{cost:.4g}") for cost in row] for row in kernels.costs],
        "run": run,
    }
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


@documented(path="A JSON file of kernels.")
def read_kernels(path: str | Path) -> Kernels:
    """The kernels that `fit_kernels` saved."""
    try:
        document = json.loads(Path(path).read_bytes())
        if document["format"] != _FORMAT:
            raise ValueError("it is of another format")
        is_newer = document["version"] > _VERSION
        kernels = None if is_newer else _parse(document)
    except OSError as error:
        raise GeoSimError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, TypeError, KeyError, IndexError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else error
        raise GeoSimError(
            f"{path} is damaged or is no kernel file ({reason}). Fit the kernels again."
        ) from None
    if kernels is None:
        raise GeoSimError(
            f"{path} has version {document['version']}, from a newer GeoSim. Update the plugin."
        )
    return kernels


def _parse(document: dict[str, Any]) -> Kernels:
    def numbers(values: Any, dimensions: int) -> np.ndarray:
        array = np.array(values, float)
        if array.ndim != dimensions or not array.size or not np.isfinite(array).all():
            raise ValueError("a list of numbers is empty, ragged or not finite")
        return array

    width, height, depth = map(float, numbers(document["cell_size"], 1))
    edges, weights = numbers(document["edges"], 1), numbers(document["weights"], 2)
    if min(width, height, np.diff(edges, prepend=0).min()) <= 0 or depth < 0:
        raise ValueError("the cell sizes or band edges are impossible")
    shape = (float(document[name]) for name in ("azimuth", "ratio", "vertical_ratio"))
    bands = Bands(Ellipsoid((width, height, depth), *shape), tuple(map(float, edges)))
    if (
        weights.shape[1] != len(bands.counts)
        or not bands.counts.all()
        or not np.allclose(weights**2 @ bands.counts, 1, atol=1e-3)
    ):
        raise ValueError("the weights do not match the bands")
    distance, gamma, pairs = (
        numbers(document["target"][name], 1) for name in ("distance", "gamma", "pairs")
    )
    fitted = numbers(document["fitted"], 2)
    if not len(distance) == len(gamma) == len(pairs) == fitted.shape[1]:
        raise ValueError("the variograms differ in length")
    target = ExperimentalVariogram(distance, gamma, pairs.astype(np.int64))
    return Kernels(
        bands, weights, target, fitted, numbers(document["costs"], 2), int(document["iterations"])
    )
