"""QGIS's desktop runs this. It fills in the dialog as a user would, and notes what it sees in seen.json."""

import collections
import json
import os
import re
import traceback
from pathlib import Path

import processing
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QLabel
from qgis.utils import iface

FOLDER = Path(os.environ["QGIS_CUSTOM_CONFIG_PATH"])
project, seen = QgsProject.instance(), {}


def until(condition):
    for _ in range(400):
        if found := condition():
            return found
        QTest.qWait(100)
    raise TimeoutError


def loaded(name):
    return until(lambda: project.mapLayersByName(name))[0]


def drawn_as(layer):
    """The legend's words for each feature."""
    renderer, context = layer.renderer().clone(), QgsRenderContext()
    context.expressionContext().appendScopes(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    labels = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems()}
    renderer.startRender(context, layer.fields())
    words = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        words += [labels[key] for key in renderer.legendKeysForFeature(feature, context)]
    renderer.stopRender(context)
    return collections.Counter(words)


def started(parameters):
    dialog = processing.createAlgorithmDialog("dadrl:plan", parameters)
    dialog.show()
    dialog.runButton().click()
    return dialog


def look():
    iface.mainWindow().setGeometry(0, 0, 1500, 950)
    towns = project.addMapLayer(QgsVectorLayer(str(FOLDER / "towns.gpkg"), "Towns", "ogr"))
    stations = project.addMapLayer(towns.materialize(QgsFeatureRequest()))
    stations.setName("Depots")
    stations.selectByExpression("name IN ('Warsaw', 'Kraków', 'Poznań', 'Łódź', 'Suwałki')")
    towns.setSubsetString("name NOT IN ('Radom', 'Opole')")
    towns.startEditing()
    unsaved = QgsFeature(next(towns.getFeatures()))
    unsaved["fid"], unsaved["id"], unsaved["name"], unsaved["population"] = 9999, 1, "New town", 100
    towns.addFeature(unsaved)

    selected = QgsProcessingFeatureSourceDefinition(stations.id(), selectedFeaturesOnly=True)
    dialog = started({"DEMAND": towns.id(), "OPEN": selected, "ADD": 3, "MOVE": 1, "R": 1, "RADIUS": 45})
    sites, demand = loaded("Sites"), loaded("Demand by its cover")
    QTest.qWait(1000)
    seen.update(
        {"places": demand.featureCount(), "roles": drawn_as(sites), "statuses": sorted(drawn_as(demand))}
    )

    seen["on top"] = project.layerTreeRoot().children()[0].name()
    for layer in towns, stations:
        project.layerTreeRoot().findLayer(layer).setItemVisibilityChecked(False)
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    iface.messageBar().clearWidgets()
    iface.mapCanvas().zoomToFullExtent()
    QTest.qWait(2000)
    iface.mainWindow().grab().save(str(FOLDER / "window.png"))
    dialog.resize(760, 860)
    dialog.showParameters()
    QTest.qWait(300)
    dialog.grab().save(str(FOLDER / "dialog.png"))

    dialog = started({"DEMAND": towns.id(), "P": 40, "R": 8, "RADIUS": 30, "TIME_LIMIT": 200})
    until(lambda: any(re.match(r"\d+ s: ", label.text()) for label in dialog.findChildren(QLabel)))
    dialog.cancelButton().click()
    seen["cut short"] = loaded("Sites, cut short").featureCount()


def main():
    try:
        look()
    except Exception:
        seen["error"] = traceback.format_exc()
        QApplication.primaryScreen().grabWindow(0).save(str(FOLDER / "error.png"))
    (FOLDER / "seen.json").write_text(json.dumps(seen), "utf-8")
    os._exit(0)  # QGIS would ask whether to save the edits


QTimer.singleShot(0, main)
