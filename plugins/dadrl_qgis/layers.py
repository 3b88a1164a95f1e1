"""Layers to the command's files, and its files to styled layers."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCoordinateTransformContext,
    QgsFillSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProcessingException,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRendererCategory,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

_ROLE = """CASE WHEN "change" = 'closes' THEN 'Closed'
WHEN "lost" AND "change" = 'opens' THEN 'New, and lost at worst'
WHEN "lost" THEN 'Lost at worst'
WHEN "change" = 'opens' THEN 'New' ELSE 'Kept' END"""
# Polygons whose people were spread have amounts in place of a status.
_SPREAD_STATUS = """CASE WHEN "covered_before" = 0 THEN 'out of reach'
WHEN "covered_after" < "covered_before" THEN 'loses cover' ELSE 'covered' END"""
# Those of the report's maps: each shape, its colour, and its size in millimetres.
_MARKERS = {
    "New": ("star", "#007a58", 6.5),
    "Kept": ("circle", "#1c2733", 3.2),
    "Closed": ("triangle", "#ffffff", 4),
    "Lost at worst": ("cross_fill", "#8f1d00", 5),
    "New, and lost at worst": ("star", "#8f1d00", 6.5),
}
_LOADING_MILLISECONDS = 200  # after which the demand has been loaded too
_SERVED, _PARTLY, _CUT_OFF, _OUT = "#0072b2", "#e6b000", "#d55e00", "#9aa1a9"
_COLOURS = {
    "covered": _SERVED,
    "keeps its site": _SERVED,
    "ours": _SERVED,
    "out of reach": _OUT,
    "no weight": _OUT,
}
_COLOURS |= {"loses cover": _CUT_OFF, "loses every site in reach": _CUT_OFF, "won by the rival": _CUT_OFF}


def save(source: Any, features: Any, path: Path) -> None:
    """Some `features` of a layer or a source, in the format of the path's suffix."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = QgsVectorFileWriter.driverForExtension(path.suffix), "UTF-8"
    if options.driverName == "GPKG":
        options.layerOptions = ["FID=dadrl_row"]  # so that a field called fid stays a field
    context = QgsCoordinateTransformContext()
    writer = QgsVectorFileWriter.create(
        str(path), source.fields(), source.wkbType(), source.sourceCrs(), context, options
    )
    if not all(map(writer.addFeature, features)) or not writer.flushBuffer():
        raise QgsProcessingException(f"Cannot write {path}: {writer.errorMessage()}")


def save_scenario(layers: Path, name: str, scenario: str, path: Path) -> None:
    layer = QgsVectorLayer(f"{layers}|layername={name}", name, "ogr")
    save(layer, (feature for feature in layer.getFeatures() if feature["scenario"] == scenario), path)


def style(layer: Any) -> None:
    names = layer.fields().names()
    if "covers_alone" in names or "covers_alo" in names:  # as a shapefile cuts it short
        expression = _ROLE
        symbols = {
            role: QgsMarkerSymbol.createSimple(
                {
                    "name": shape,
                    "color": colour,
                    "size": str(size),
                    "angle": "45" if "cross" in shape else "0",
                }
            )
            for role, (shape, colour, size) in _MARKERS.items()
        }
        _label(layer)
        QTimer.singleShot(_LOADING_MILLISECONDS, functools.partial(_raise, layer.id()))
    else:
        expression = "status" if "status" in names else _SPREAD_STATUS
        statuses = (
            layer.uniqueValues(names.index("status"))
            if "status" in names
            else ("covered", "loses cover", "out of reach")
        )
        symbols = {status: _patch(layer, _COLOURS.get(status, _PARTLY)) for status in sorted(statuses)}
    categories = [QgsRendererCategory(value, symbol, value.capitalize()) for value, symbol in symbols.items()]
    layer.setRenderer(QgsCategorizedSymbolRenderer(expression, categories))
    layer.triggerRepaint()


def _raise(layer_id: str) -> None:
    """QGIS loads results in any order, and the demand must not hide the sites."""
    if (node := QgsProject.instance().layerTreeRoot().findLayer(layer_id)) is not None:
        twin = node.clone()
        node.parent().insertChildNode(0, twin)
        twin.setExpanded(True)
        node.parent().removeChildNode(node)


def _patch(layer: Any, colour: str) -> Any:
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        return QgsFillSymbol.createSimple({"color": colour, "outline_color": "white", "outline_width": "0.1"})
    return QgsMarkerSymbol.createSimple({"color": colour, "outline_style": "no", "size": "1.8"})


def _label(layer: Any) -> None:
    settings = QgsPalLayerSettings()
    settings.fieldName, settings.dist = "name", 2.5
    text = settings.format()
    text.buffer().setEnabled(True)
    settings.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


class Styler(QgsProcessingLayerPostProcessorInterface):
    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        style(layer)


class Loader(QObject):
    """QGIS loads no results after Cancel, so this one does, on the main thread."""

    wanted = pyqtSignal(str, str)

    def __init__(self) -> None:
        super().__init__()
        self.wanted.connect(self.load)

    def load(self, path: str, name: str) -> None:
        style(QgsProject.instance().addMapLayer(QgsVectorLayer(path, name, "ogr")))
