"""Named columns, with or without geometry: what every source of points is first turned into."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arguments import documented
from ..core.errors import GeoSimError
from ..core.labeled import as_frame
from ..core.task import Task
from .numbers import Numbers, read_numbers, read_with_limits, tidy

# In order of preference, and without case, punctuation or units.
_PLANE_NAMES = {
    "x": "x easting east xcoord xcoordinate coordx xlocation xloc pointx xutm utmx utme utmeasting "
    "xm rechtswert e",
    "y": "y northing north ycoord ycoordinate coordy ylocation yloc pointy yutm utmy utmn "
    "utmnorthing ym hochwert n",
    "z": "z zcoord zcoordinate zlocation depth elevation elev",
}
_DEGREE_NAMES = {
    "x": "longitude lon long lng decimallongitude",
    "y": "latitude lat decimallatitude",
}
_UNIT = re.compile(
    r"[\W_]+(in[\W_]+)?(k?m|(kilo)?met(re|er)s?|ft|feet|foot|(decimal[\W_]*)?deg(rees?)?|dd)\W*$"
)


def _caseless(name: Any) -> str:
    return tidy(name).casefold()


def plain_name(name: Any) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", _caseless(name))


def _coordinate_name(name: Any) -> str:
    return plain_name(_UNIT.sub("", _caseless(name)))


def usual_name(axis: str, names: Collection[str]) -> str | None:
    """The column that holds the x, y or z coordinate, going by its name."""
    long_names, _, letter = _PLANE_NAMES[axis].rpartition(" ")
    wanted = f"{long_names} {_DEGREE_NAMES.get(axis, '')} {letter}".split()
    for simplify in (plain_name, _coordinate_name):
        plain = {simplify(name): name for name in reversed(list(names))}
        if found := next((plain[name] for name in wanted if name in plain), None):
            return found
    return None


@documented(
    columns="A list or an array for each name.",
    coordinates="A row (x, y, z) for each record, in the units of the CRS, with NaN for what is "
    "missing. Default: they are among the columns.",
    crs="As WKT, or None for a plain plane.",
    path="The file that it came from, which no output may replace.",
    decimal_mark="'.' or ',', for columns of text that do not tell.",
    index="A label for each record, as of a DataFrame. Default: their positions.",
    features="Where features have several points: the position of the one that each record is of.",
)
@dataclass(frozen=True, eq=False)
class Table:
    """Named columns, with or without geometry."""

    columns: Mapping[str, Any]
    coordinates: np.ndarray | Sequence[Sequence[float]] | None = None
    crs: str | None = None
    path: str | None = None
    decimal_mark: str | None = None
    index: Any = None
    features: Sequence[int] | None = None

    @property
    def count(self) -> int:
        """The number of records."""
        if self.coordinates is not None:
            return len(self.coordinates)
        lengths = Counter(map(len, self.columns.values()))
        return max(lengths, key=lengths.__getitem__, default=0)

    def by_feature(self) -> Table:
        """The first record of each feature."""
        return (
            self
            if self.features is None
            else self.take(np.unique(self.features, return_index=True)[1])
        )

    def take(self, records: np.ndarray) -> Table:
        """The records at these increasing positions."""
        if len(records) == self.count:
            return self
        return replace(
            self,
            columns={name: [cells[i] for i in records] for name, cells in self.columns.items()},
            coordinates=None if self.coordinates is None else np.asarray(self.coordinates)[records],
            index=None if self.index is None else self.index[records],
            features=None,
        )

    def to_frame(self) -> Any:
        """The columns as a pandas DataFrame."""
        return as_frame(self.columns, self.index)

    def find(self, field: str | None) -> str | None:
        """The column of that name, or else the only one that differs in case or spacing alone."""
        if field is None or field in self.columns:
            return field
        # A name may leave out its column's unit, but not state another.
        states_unit = re.search(r"[(\[]", field)
        for simplify in (_caseless,) if states_unit else (_caseless, plain_name):
            matches = [name for name in self.columns if simplify(name) == simplify(field)]
            if len(matches) == 1:
                return matches[0]
        return None

    def name_of(self, field: str) -> str:
        name = self.find(field)
        if name is None:
            raise GeoSimError(
                f"There is no field '{field}'. Choose one of: {', '.join(self.columns)}."
            )
        return name

    def numbers(self, field: str, task: Task) -> np.ndarray:
        """A column as floats, with NaN for what is missing or no number."""
        return self.read(field, task).values

    def read(self, field: str, task: Task, with_limits: bool = False) -> Numbers:
        cells = self.columns[self.name_of(field)]
        if len(cells) != self.count:
            raise GeoSimError(
                f"The columns differ in length: '{field}' has {len(cells):,} entries, and others "
                f"{self.count:,}. Give each one value for each point."
            )
        read = read_with_limits if with_limits else read_numbers
        numbers = read(field, cells, self.decimal_mark)
        if unreadable := numbers.unreadable:
            if not np.isfinite(numbers.values).any():
                raise GeoSimError(
                    f"'{field}' holds text such as '{unreadable[0][:40]}', and no numbers. Choose "
                    "a numeric field."
                )
            limits = ", and a non-detect by its limit, as in <0.05" if with_limits else ""
            task.warn(
                f"Skipped {len(unreadable):,} entries of '{field}' that are no numbers, such as "
                f"'{unreadable[0][:40]}'. To use them, replace them by numbers{limits}."
            )
        return numbers

    def positions(
        self,
        x_field: str | None,
        y_field: str | None,
        z_field: str | None,
        nodata: float | None,
        task: Task,
    ) -> tuple[np.ndarray, str | None]:
        """The coordinates and their CRS, from the named fields, the geometry or the usual names."""
        crs = self.crs
        if self.coordinates is not None and not (x_field or y_field):
            coordinates = np.array(self.coordinates, float).reshape(-1, 3)
        else:
            x_field = x_field or usual_name("x", self.columns)
            y_field = y_field or usual_name("y", self.columns)
            if not (x_field and y_field):
                raise GeoSimError(
                    "The table has no geometry, and no columns with names such as x and y or "
                    "longitude and latitude. Set the X and Y fields; it has "
                    f"{', '.join(self.columns)}."
                )
            task.info(f"Coordinates: the columns '{x_field}' and '{y_field}'.")
            x, y = self.numbers(x_field, task), self.numbers(y_field, task)
            coordinates = np.column_stack([x, y, np.full(len(x), np.nan)])
            fits_globe = not (np.any(np.abs(x) > 360) or np.any(np.abs(y) > 90))
            are_named = _coordinate_name(x_field) in _DEGREE_NAMES["x"].split()
            if crs is None and fits_globe and are_named:
                task.warn("The columns are named longitude and latitude, so WGS 84 is assumed.")
                crs = "EPSG:4326"
        if z_field:
            coordinates[:, 2] = self.numbers(z_field, task)
        if nodata is not None:  # a small code, such as 0, may be a true coordinate
            is_code = coordinates == nodata
            is_nowhere = is_code[:, :2].all(axis=1, keepdims=True)
            coordinates[is_nowhere | (is_code & (abs(nodata) >= 999))] = np.nan
        return coordinates, crs
