"""Population rasters, such as GeoTIFF, through Rasterio. Each populated cell is a row."""

import io
import re
import warnings
from typing import Any

import numpy as np

from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.limits import check_cells
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.errors import InputError, optional

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"EHFA_HEADER")  # TIFF, BigTIFF and ERDAS
_SUFFIXES = (".img", ".nc", ".bil", ".bsq", ".flt", ".grd", ".rst", ".sdat", ".adf", ".jp2")
_ASCII_GRID = re.compile(rb"\s*(ncols|nrows)\s+\d+\s+(ncols|nrows)\s", re.I)
_MARKS = b"\0\xef\xbb\xbf\xfe\xff"  # what Notepad's encodings add to ASCII
_MAX_PIXELS = 2**31  # populated or not; they are read in strips, so this bounds the time
_STRIP_PIXELS = 2**22  # read at one time
_CELLS_IN_A_ROW = 3  # a weight and two coordinates


def recognises(file: File) -> bool:
    return file.head.startswith(_SIGNATURES) or file.suffix in _SUFFIXES or _is_ascii_grid(file)


def _is_ascii_grid(file: File) -> bool:
    return bool(_ASCII_GRID.match(file.head.translate(None, _MARKS)))


def read(file: File) -> Table:
    rasterio = optional("rasterio", file.name)
    source = file.path if file.content is None else io.BytesIO(file.content)
    if _is_ascii_grid(file) and not _ASCII_GRID.match(file.head):
        source = io.BytesIO(file.text.encode())
    try:
        # GDAL would round an ASCII grid's decimals to float32. Its cache would take 5% of the memory.
        with rasterio.Env(AAIGRID_DATATYPE="Float64", GDAL_CACHEMAX=2**27), warnings.catch_warnings():
            warnings.simplefilter("error", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(source) as raster:
                return _populated_cells(file, raster)
    except rasterio.errors.NotGeoreferencedWarning:
        raise InputError(f"{file.name} is a picture with no place on a map") from None
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"{file.name} is not a raster that can be read: {error.__cause__ or error}"
        ) from None


def _populated_cells(file: File, raster: Any) -> Table:
    size = f"{raster.width:,} by {raster.height:,}"
    if raster.width * raster.height > _MAX_PIXELS:
        raise InputError(f"{file.name} has {size} cells, and the limit is {_MAX_PIXELS:,}: clip it")
    band = int(file.choose([str(index) for index in raster.indexes], "band"))
    height = max(_STRIP_PIXELS // raster.width, 1)
    strips, count = [], 0
    for top in range(0, raster.height, height):
        window = (top, min(top + height, raster.height)), (0, raster.width)
        strip = raster.read(band, window=window, masked=True).astype(np.float64)
        strip = (strip * raster.scales[band - 1] + raster.offsets[band - 1]).filled(0)
        rows, columns = np.nonzero((strip != 0) & ~np.isnan(strip))
        strips.append((rows + top, columns, strip[rows, columns]))
        count += len(rows)
        check_cells(file.name, count, _CELLS_IN_A_ROW)
    if not count:
        raise InputError(f"{file.name} has no populated cell")
    rows, columns, values = map(np.concatenate, zip(*strips, strict=True))
    to_map = np.reshape(raster.transform[:6], (2, 3))
    return Table(
        name=file.name,
        cells=values.astype(object)[:, None],
        rows=rows + 1,
        columns=("population",),
        headed=True,
        geometry=np.column_stack([columns + 0.5, rows + 0.5]) @ to_map[:, :2].T + to_map[:, 2],
        crs=raster.crs.to_string() if raster.crs else None,
        remarks=(f"the populated cells of a raster of {size}, at their centres",),
    )
