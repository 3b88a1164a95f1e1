"""The plugin's form and its process, which need no QGIS."""

import importlib
import sys
import tomllib

import pytest

import dadrl_jax
from dadrl_jax.cli.study_keys import actions_of, parsed
from dadrl_jax.inputs.roads.access import MODES
from dadrl_jax.support.keywords import FLAGS

from conftest import ROOT

sys.path.append(str(ROOT / "plugins"))
form, command = (importlib.import_module(f"dadrl_qgis.{name}") for name in ("form", "command"))
FIELDS = {field.name: field for field in form.FIELDS}
# A layer needs none of the first. The others are rare, and go under "More keys".
NOT_IN_THE_FORM = """x y crs encoding decimal demand distances cost header symmetric ends zero binary unit
where site_id weight_per spread chances hazard_radius rival attraction pre_weight post_weight speeds
free_flow oneway outline"""
SAMPLES = {"count": 2, "number": 0.5, "reach": 1.5, "percent": 90.0, "minutes": 1.5, "switch": True}


def test_every_keyword_is_in_the_form_or_is_left_out_on_purpose():
    assert FLAGS.keys() - {field.key for field in form.FIELDS} == set(NOT_IN_THE_FORM.split())


@pytest.mark.parametrize("field", form.FIELDS[1:], ids=lambda field: field.name)
def test_each_field_gives_its_key_a_value_that_the_command_takes(field):
    keys = tomllib.loads(
        form.study_text({field: SAMPLES.get(field.kind, (*field.choices, "x")[0])}, "km", "")
    )
    for name in field.forms:
        args = parsed({"plan": "solve"}.get(name, name), "FILE", {"open": "A"} | keys)
        assert getattr(args, field.key)
    is_file = "FILE" in str(actions_of("solve")[field.key].metavar)
    assert is_file == (field.kind in ("layer", "raster", "file"))
    if field.kind == "choice":
        assert set(field.choices) == set(
            FLAGS[field.key].choices or {"mode": MODES, "game": ["median"]}[field.key]
        )


def test_text_stays_text_and_one_key_has_one_field():
    title = 'a "b"\np = 9 \\ 🚑'
    assert tomllib.loads(form.study_text({FIELDS["TITLE"]: title}, "", "")) == {"title": title}
    with pytest.raises(ValueError, match="Give either"):
        form.study_text({FIELDS["ROADS"]: "a", FIELDS["ROADS_FILE"]: "b"}, "", "")


def test_a_refusal_is_put_in_the_forms_words():
    message = 'c.gpkg: pass `weight = "p"` or `weight = "none"`, or `where = "a>0"`; --r is required'
    assert form.in_form_words(message, "plan", {"c.gpkg": "Towns"}) == (
        f'the layer “Towns”: pass “People at each place” set to "p" or weight = "none" (under “{form.MORE}”)'
        f', or where = "a>0" (under “{form.MORE}”); “Sites lost at once, or hazards that strike” is required'
    )


def test_the_command_gets_nothing_of_qgis_and_its_refusal_comes_back(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))  # with which no Python starts
    (tmp_path / "s.toml").write_text("raduis = 3")
    with pytest.raises(command.Refusal, match="^a study has no key 'raduis'"):
        command.run_study(
            [sys.executable, "-m", "dadrl_jax", "study", "s.toml"], tmp_path, print, lambda: False
        )


def test_a_missing_command_says_how_to_install_it(tmp_path):
    with pytest.raises(command.Refusal, match="pipx install"):
        command.find(str(tmp_path / "dadrl"))


def test_the_plugin_has_the_version_of_the_package():
    assert f"\nversion={dadrl_jax.__version__}\n" in (ROOT / "plugins/dadrl_qgis/metadata.txt").read_text()
