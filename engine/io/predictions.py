"""Predictions at targets, and their way back into the targets' own table."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.arguments import documented
from ..core.labeled import free_name
from ..core.task import Task
from ..fitting.validation import Validation
from ..kriging.kriger import MAX_ERROR
from .field_values import read_as_it_is
from .table import Table


@documented(
    predicted="For each target, in the data's units; NaN where it has no place or no covariate.",
    variance="Of the prediction's error, in the data's units squared.",
    centers="The (x, y, z) of each target, in map units.",
    crs="Theirs, as WKT.",
    is_3d="Whether their z counted.",
    variogram="The formula of the model.",
    max_error=MAX_ERROR,
    validation="The comparison with the targets' known values, if they were given.",
    attributes="The targets' own columns.",
    frame="The targets' DataFrame or GeoDataFrame, if they came as one or from a GIS file.",
)
@dataclass(frozen=True, eq=False)
class Predictions:
    """The result of `predict`, with a row for each target, in their order."""

    predicted: np.ndarray
    variance: np.ndarray
    centers: np.ndarray
    crs: str | None
    is_3d: bool
    variogram: str
    max_error: float
    validation: Validation | None
    attributes: Table = field(repr=False)
    frame: Any = field(repr=False)

    @property
    def stddev(self) -> np.ndarray:
        return np.sqrt(self.variance)

    @property
    def rmse(self) -> float | None:
        """Against the known values, in the data's units, if they were given."""
        return None if self.validation is None else self.validation.rmse

    @property
    def mae(self) -> float | None:
        return None if self.validation is None else self.validation.mae

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {"predicted": self.predicted, "stddev": self.stddev}

    def to_frame(self) -> Any:
        """The targets with their own index and columns, plus `predicted` and `stddev`."""
        if self.frame is None:
            return self.to_table().to_frame()
        return self.frame.assign(**self._columns_beside(self.frame.columns))

    def to_table(self) -> Table:
        """The same without pandas, as points."""
        own, quiet = self.attributes, Task().muted()
        columns = {name: read_as_it_is(own, name, None, quiet) for name in own.columns}
        return Table(
            columns | self._columns_beside(columns), self.centers, self.crs, index=own.index
        )

    def _columns_beside(self, names: Iterable[Any]) -> dict[str, np.ndarray]:
        """Under names that replace none of the targets' own."""
        return {free_name(name, names): values for name, values in self.columns.items()}
