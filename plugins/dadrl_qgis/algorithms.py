"""The three algorithms. Each runs a study, which the first two write from their forms."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis import core
from qgis.core import QgsProcessing, QgsProcessingException, QgsProcessingParameterNumber

from . import command, form, layers

SETTING = "DADRL_COMMAND"
_LAYERS = {"OUTPUT_DEMAND": ("customers", "Demand by its cover"), "OUTPUT_SITES": ("sites", "Sites")}
_STYLERS: list[layers.Styler] = []  # QGIS calls them later, and Python must not have freed them


class Algorithm(core.QgsProcessingAlgorithm):
    key = title = about = ""

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return f"{self.about}\nCancel gives the best result so far."

    def createInstance(self) -> Algorithm:
        return type(self)()

    def add_outputs(self) -> None:
        for name, (_, label) in reversed(_LAYERS.items()):
            self.addParameter(core.QgsProcessingParameterVectorDestination(name, label, optional=True))
        self.addParameter(
            core.QgsProcessingParameterFileDestination(
                "REPORT", "Report", "HTML files (*.html)", optional=True
            )
        )
        for name, label in ("PRE", "The value with all sites open"), ("POST", "The value in the worst case"):
            self.addOutput(core.QgsProcessingOutputNumber(name, label))

    def study(self, parameters: dict, context: Any, folder: Path) -> tuple[Path, dict[str, str]]:
        """The study's file, and the name of the layer that each of its own files holds."""
        raise NotImplementedError

    def worded(self, message: str, files: dict[str, str]) -> str:
        return form.in_form_words(message, self.key, files)

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict[str, Any]:
        outputs = {name: self.parameterAsOutputLayer(parameters, name, context) for name in _LAYERS}
        outputs["REPORT"] = self.parameterAsFileOutput(parameters, "REPORT", context)
        outputs = {name: str(Path(path).absolute()) for name, path in outputs.items() if path}
        # Processing's own temporary folder lasts until QGIS ends, and so can hold what the study asks for.
        folder = Path(tempfile.mkdtemp(dir=core.QgsProcessingUtils.tempFolder()))
        drawn, files = folder / "layers.gpkg", {}
        flags = [f"--out-layers={drawn}"] * bool(outputs.keys() & _LAYERS.keys())
        flags += [f"--report={outputs['REPORT']}"] if "REPORT" in outputs else []

        def show(line: str) -> None:
            is_progress = re.match(r"\d+ s: ", line)
            (feedback.setProgressText if is_progress else feedback.pushInfo)(self.worded(line, files))

        try:
            program = command.find(ProcessingConfig.getSetting(SETTING) or "")
            study, files = self.study(parameters, context, folder)
            result = command.run_study(
                [program, "study", str(study), *flags], folder, show, feedback.isCanceled
            )
        except command.Refusal as refusal:
            raise QgsProcessingException(self.worded(str(refusal), files)) from None
        shown = self._shown(result, self.parameterAsString(parameters, "SCENARIO", context), feedback)
        for name in (name for name in _LAYERS if name in outputs):
            layers.save_scenario(drawn, _LAYERS[name][0], shown["name"], Path(outputs[name]))
            self._load(outputs[name], _LAYERS[name][1], context, feedback)
        for line in result["summary"].split("\n"):
            if not line.startswith(" "):  # the log would garble a table
                show(line)
        return outputs | {"PRE": shown["pre"], "POST": shown["post"]}

    def _shown(self, result: dict[str, Any], name: str, feedback: Any) -> dict[str, Any]:
        scenarios = {each["name"]: each for each in result["scenarios"]}
        if name and name not in scenarios:
            feedback.reportError(f"There is no result for “{name}”, so the layers show the last scenario.")
        return scenarios.get(name, result["scenarios"][-1])

    def _load(self, path: str, label: str, context: Any, feedback: Any) -> None:
        if not context.willLoadLayerOnCompletion(path):
            return
        if feedback.isCanceled():
            self.provider().loader.wanted.emit(path, f"{label}, cut short")
        else:
            _STYLERS.append(layers.Styler())
            context.layerToLoadOnCompletionDetails(path).setPostProcessor(_STYLERS[-1])


class FromForm(Algorithm):
    required: tuple[str, ...] = ()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for field in (field for field in form.FIELDS if self.key in field.forms):
            self._add(_parameter(field, field.name not in self.required), field in form.ADVANCED)
            if field.name == "RADIUS":
                self.addParameter(
                    core.QgsProcessingParameterEnum("UNIT", "Its unit", list(form.UNITS), defaultValue=0)
                )
        self._add(core.QgsProcessingParameterString("MORE", form.MORE, multiLine=True, optional=True), True)
        self.add_outputs()

    def _add(self, parameter: Any, is_advanced: bool) -> None:
        if is_advanced:
            parameter.setFlags(parameter.flags() | core.QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        self.addParameter(parameter)

    def study(self, parameters: dict, context: Any, folder: Path) -> tuple[Path, dict[str, str]]:
        values, files = {}, {}
        for field in (field for field in form.FIELDS if self.key in field.forms):
            if (
                parameters.get(field.name) in (None, "", core.NULL)
                or (value := self._value(field, parameters, context)) is False
            ):
                continue
            if field.kind == "layer":  # a copy has the selection, the filter and any unsaved edits
                stem = re.sub(r"\W+", "-", f"{field.key} {value.sourceName()}")[:60]
                path = folder / (
                    stem + (".csv" if value.wkbType() == core.QgsWkbTypes.Type.NoGeometry else ".gpkg")
                )
                layers.save(value, value.getFeatures(core.QgsFeatureRequest(), _AS_THEY_ARE), path)
                files[path.name], value = value.sourceName(), path.name
            values[field] = value
        unit = list(form.UNITS.values())[self.parameterAsEnum(parameters, "UNIT", context)]
        try:
            text = form.study_text(values, unit, self.parameterAsString(parameters, "MORE", context))
        except ValueError as error:
            raise command.Refusal(str(error)) from None
        (folder / "study.toml").write_text(text, "utf-8")
        return Path("study.toml"), files

    def _value(self, field: form.Field, parameters: dict, context: Any) -> Any:
        given = parameters, field.name, context
        if field.kind == "layer":
            return self.parameterAsSource(*given)
        if field.kind == "raster":
            return str(Path(self.parameterAsRasterLayer(*given).source()).absolute())
        if field.kind == "file":
            return str(Path(self.parameterAsFile(*given)).absolute())
        if field.kind == "choice":
            return field.choices[self.parameterAsEnum(*given)]
        readers = {
            "field": self.parameterAsString,
            "text": self.parameterAsString,
            "switch": self.parameterAsBoolean,
        }
        readers["count"] = self.parameterAsInt
        return readers.get(field.kind, self.parameterAsDouble)(*given)


_AS_THEY_ARE = (
    core.QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
)  # dadrl mends polygons itself


def _parameter(field: form.Field, optional: bool) -> Any:
    named = field.name, field.label
    if field.kind == "layer":
        return core.QgsProcessingParameterFeatureSource(
            *named, [QgsProcessing.SourceType.TypeVector], optional=optional
        )
    if field.kind == "field":
        return core.QgsProcessingParameterField(*named, parentLayerParameterName=field.of, optional=True)
    if field.kind == "choice":
        return core.QgsProcessingParameterEnum(*named, list(field.choices), optional=True)
    if field.kind == "switch":
        return core.QgsProcessingParameterBoolean(*named, defaultValue=False)
    plain = {
        "raster": core.QgsProcessingParameterRasterLayer,
        "file": core.QgsProcessingParameterFile,
        "text": core.QgsProcessingParameterString,
    }
    if field.kind in plain:
        return plain[field.kind](*named, optional=True)
    kinds = QgsProcessingParameterNumber.Type
    return QgsProcessingParameterNumber(
        *named, kinds.Integer if field.kind == "count" else kinds.Double, optional=True, minValue=0
    )


class Plan(FromForm):
    key, title, required = "plan", "Plan sites", ("DEMAND",)
    about = "Chooses the sites that cover the most demand now, and after the worst loss of some of them."


class Audit(FromForm):
    key, title, required = "audit", "Audit today's sites", ("DEMAND", "OPEN")
    about = "Finds the worst loss for the sites that are open, and who is then cut off."


class Study(Algorithm):
    key, title = "study", "Run a study"
    about = "Compares the scenarios of a study's TOML file. The report has them all, and the layers show one."

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.addParameter(core.QgsProcessingParameterFile("STUDY", "Study", extension="toml"))
        self.addParameter(
            core.QgsProcessingParameterString("SCENARIO", "Scenario to draw, if not the last", optional=True)
        )
        self.add_outputs()

    def study(self, parameters: dict, context: Any, folder: Path) -> tuple[Path, dict[str, str]]:
        return Path(self.parameterAsFile(parameters, "STUDY", context)).absolute(), {}

    def worded(self, message: str, files: dict[str, str]) -> str:
        return message  # the study's keys are its words
