"""A layer whose lines or polygons matter as shapes: roads, or an outline for the map."""

import dataclasses
from typing import Any

import numpy as np

from dadrl_jax.inputs.formats import layers, parquet
from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.geodesy import PLANE, System
from dadrl_jax.inputs.notices import warn
from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.phrases import counted, quoted

FORMATS = "a shapefile, a GeoPackage, FlatGeobuf, GeoJSON, GeoParquet or KML"
_TEXT_SUFFIXES = (".geojson", ".json")
_NOUNS = {"LineString": "lines", "Polygon": "polygons"}


@dataclasses.dataclass(frozen=True)
class Layer:
    name: str
    frame: Any  # a GeoDataFrame, indexed by the rows that messages name
    system: System

    @classmethod
    def of(cls, source: Any, label: str, customers: System) -> "Layer":
        """From a `File` or a GeoDataFrame. One that names no system is taken to be in the `customers`'."""
        name, frame = _read(source) if isinstance(source, File) else (label, source)
        if getattr(frame, "active_geometry_name", None) is None:
            raise InputError(f"{name} has no geometry")
        system = System.named(PLANE if frame.crs is None else frame.crs.to_string())
        # GDAL takes all GeoJSON to be in degrees, whatever its numbers are.
        if system.in_degrees and (np.abs(frame.total_bounds) > [360, 90, 360, 90]).any():
            system = System.named(PLANE)
        if system.name == PLANE != customers.name:
            warn(f"{name} does not say what its coordinates are; they were taken to be like the customers'")
            system = customers
        return cls(name, frame.set_axis(range(1, len(frame) + 1)), system)

    def only(self, *kinds: str) -> "Layer":
        """The features of these kinds of geometry, single or multiple."""
        shapes = self.frame.geometry
        wanted = shapes.geom_type.isin([*kinds, *(f"Multi{kind}" for kind in kinds)]) & ~shapes.is_empty
        nouns = " or ".join(_NOUNS[kind] for kind in kinds)
        if not wanted.any():
            raise InputError(f"{self.name} has no {nouns}")
        if others := int((~wanted).sum()):
            warn(f"{self.name}: only {nouns} are used, which leaves out {counted(others, 'feature')}")
        return dataclasses.replace(self, frame=self.frame[wanted])

    def vertices(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every line's or ring's positions end to end, how many each has, and the feature that it is of."""
        shapely = optional("shapely", self.name)
        shapes = self.frame.geometry.to_numpy()
        edges = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
        parts, feature = shapely.get_parts(edges, return_index=True)
        xy = shapely.get_coordinates(parts)
        if not np.isfinite(xy).all():
            raise InputError(f"{self.name} has a position that is not a number")
        return xy, shapely.get_num_coordinates(parts), feature

    def error(self, row: int, header: object, problem: str) -> InputError:
        return InputError(f"{self.name}, row {self.frame.index[row]}, column {quoted(header)}: {problem}")


def recognises(file: File) -> bool:
    return layers.recognises(file) or parquet.recognises(file) or file.suffix in _TEXT_SUFFIXES


def _read(file: File) -> tuple[str, Any]:
    if not recognises(file):
        raise InputError(f"{file.name} is not {FORMATS}")
    if not parquet.recognises(file):
        name, frame = layers.read_layer(file)
        _refuse_skipped_features(file, len(frame))
        return name, frame
    file.refuse_part()
    return file.name, parquet.read_frame(file)


def _refuse_skipped_features(file: File, read: int) -> None:
    """GDAL passes over a GeoJSON feature whose type is misspelt. Only a suspect file is parsed again."""
    if file.suffix in (".geojson", ".json") and file.data.count(b'"geometry"') > read:
        for row, feature in enumerate(file.json.get("features", []), 1):
            if not isinstance(feature, dict) or feature.get("type") != "Feature":
                raise InputError(f'{file.name}: the type of feature {row} is not "Feature"')
