"""Rasters through Rasterio: of people, where each populated cell is a row, or of a hazard's depths."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dadrl_jax.inputs.formats.file import File, check_cells
from dadrl_jax.inputs.geodesy import Positions
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError, optional

# GDAL may use only the suffix's driver, since some of its others name further files or addresses to fetch.
DRIVERS = {
    ".tif": "GTiff",
    ".tiff": "GTiff",
    ".asc": "AAIGrid",
    ".img": "HFA",
    ".nc": "netCDF",
    ".bil": "EHdr",
    ".bsq": "EHdr",
    ".flt": "EHdr",
    ".grd": "GSAG",
    ".rst": "RST",
    ".sdat": "SAGA",
    ".adf": "AIG",
    ".jp2": "JP2OpenJPEG",
}
_MAX_PIXELS = 2**31  # populated or not; they are read in strips, so this bounds the time
_STRIP_PIXELS = 2**22  # read at one time
_CELLS_IN_A_ROW = 3  # a weight and two coordinates


def read(file: File) -> Table:
    """The populated cells. Their one column is `value`."""
    with _opened(file) as (raster, band):
        strips, count = [], 0
        for top, strip in _strips(raster, band):
            rows, columns = np.nonzero((strip != 0) & ~np.isnan(strip))
            strips.append((rows + top, columns, strip[rows, columns]))
            count += len(rows)
            check_cells(file.name, count, _CELLS_IN_A_ROW)
        if not count:
            raise InputError(f"{file.name} has no populated cell")
        rows, columns, values = map(np.concatenate, zip(*strips, strict=True))
        to_map = np.reshape(raster.transform[:6], (2, 3))
        about = [file.path.stem, raster.descriptions[band - 1], raster.units[band - 1]]
        return Table(
            name=file.name,
            cells=values.astype(np.float64).astype(object)[:, None],
            rows=rows + 1,
            columns=("value",),
            headed=True,
            units={"value": " ".join(filter(None, about))},
            geometry=np.column_stack([columns + 0.5, rows + 0.5]) @ to_map[:, :2].T + to_map[:, 2],
            crs=raster.crs.to_string() if raster.crs else None,
            cell_area=abs(raster.transform.determinant),
            remarks=(f"the populated cells of a raster of {raster.width:,} by {raster.height:,}",),
        )


def read_area(file: File, wanted: Callable[[np.ndarray], np.ndarray]) -> Table:
    """The cells whose values are `wanted`, as a table of polygons with no column."""
    shapely, features = optional("shapely", file.name), optional("rasterio.features", file.name)
    polygons = []
    with _opened(file) as (raster, band):
        for top, strip in _strips(raster, band):
            mask = wanted(strip)
            to_map = raster.window_transform(((top, top + len(strip)), (0, raster.width)))
            traced = features.shapes(mask.astype(np.uint8), mask, transform=to_map)
            polygons += [shapely.geometry.shape(outline) for outline, _ in traced]
            check_cells(file.name, len(polygons), _CELLS_IN_A_ROW)
        crs, area = raster.crs.to_string() if raster.crs else None, abs(raster.transform.determinant)
    if not polygons:
        raise InputError(f"{file.name} has no cell that a hazard takes")
    shapes, rows = np.array(polygons, object), np.arange(1, len(polygons) + 1)
    table = Table(name=file.name, cells=np.empty((len(rows), 0), object), rows=rows, columns=(), headed=True)
    return table.at(Positions(shapely.bounds(shapes)[:, :2], crs, shapes)).but(cell_area=area)


@contextlib.contextmanager
def _opened(file: File) -> Iterator[tuple[Any, int]]:
    """The raster, and the band that the user chose."""
    rasterio = optional("rasterio", file.name)
    driver = DRIVERS.get(file.suffix, "AAIGrid")
    content = file.text.encode() if driver == "AAIGrid" and not file.head[:5].isalpha() else file.content
    try:
        # GDAL would round an ASCII grid's decimals to float32. Its cache would take 5% of the memory.
        with rasterio.Env(AAIGRID_DATATYPE="Float64", GDAL_CACHEMAX=2**27), warnings.catch_warnings():
            warnings.simplefilter("error", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(
                file.path if content is None else io.BytesIO(content), driver=driver
            ) as raster:
                if raster.width * raster.height > _MAX_PIXELS:
                    size = f"{raster.width:,} by {raster.height:,}"
                    raise InputError(
                        f"{file.name} has {size} cells, and the limit is {_MAX_PIXELS:,}: clip it"
                    )
                yield raster, int(file.choose([str(index) for index in raster.indexes], "band"))
    except rasterio.errors.NotGeoreferencedWarning:
        raise InputError(f"{file.name} is a picture with no place on a map") from None
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"{file.name} is not a raster that can be read: {error.__cause__ or error}"
        ) from None


def _strips(raster: Any, band: int) -> Iterator[tuple[int, np.ndarray]]:
    """Each strip's first row and values, with NaN for no data. float32 stays, or 0.3 would be above 0.3."""
    height = max(_STRIP_PIXELS // raster.width, 1)
    for top in range(0, raster.height, height):
        window = (top, min(top + height, raster.height)), (0, raster.width)
        strip = raster.read(band, window=window, masked=True)
        strip = strip if strip.dtype.kind == "f" else strip.astype(np.float64)
        yield top, strip.filled(np.nan) * raster.scales[band - 1] + raster.offsets[band - 1]
