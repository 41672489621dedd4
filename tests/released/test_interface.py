"""A program written against a release keeps working: every name, argument and flag is still there."""

import inspect
import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import fscre
from fscre.core.settings import CohortSettings, EnrichmentSettings, FitSettings, PredictSettings, StabilitySettings

HERE = Path(__file__).parent
RELEASED = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("v*.json"))}
ENTRIES = [(release, name) for release, names in RELEASED.items() for name in names]
# Defaults that changed on purpose since each release. The upgrade notes say how to get each old one.
CHANGED = {"v3": {"--gene-sets"}}
CHANGED["v2"] = CHANGED["v3"] | {"n_splits", "--n-splits", "--jobs", "-j"}
CHANGED["v1"] = CHANGED["v2"] | {
    "method",
    "--method",
    "--enrichment-method",
    "baselines",
    "--baseline",
    "max_train",
    "--max-train",
    "clean",
    "--clean",
    "--no-clean",
    "max_missing",
    "--max-missing",
}


@pytest.fixture(scope="module")
def today():
    describe = runpy.run_path(str(HERE / "interface.py"))
    return describe["python_interface"]() | describe["shell_interface"]()


@pytest.mark.parametrize(("release", "name"), [it for it in ENTRIES if it[1].startswith("fscre")])
def test_python_name_keeps_its_arguments(today, release, name):
    old, new = RELEASED[release][name], today[name]
    positional = [it[:2] for it in old if it[1] == "POSITIONAL_OR_KEYWORD"]
    assert [it[:2] for it in new[: len(positional)]] == positional
    defaults = {argument: default for argument, _, default in new}
    for argument, _, default in old:
        assert defaults.pop(argument) == default or argument in CHANGED[release] or default == "required", argument
    assert "required" not in defaults.values()


@pytest.mark.parametrize(("release", "name"), [it for it in ENTRIES if not it[1].startswith("fscre")])
def test_flag_keeps_its_meaning(today, release, name):
    old, new = RELEASED[release][name], today[name]
    assert (new["is_flag"], new["multiple"]) == (old["is_flag"], old["multiple"])
    assert not new["choices"] or set(old["choices"]) <= set(new["choices"])
    assert old["default"] in (None, new["default"]) or name.split()[1] in CHANGED[release]


@pytest.mark.parametrize(
    ("tool", "groups"),
    [
        ("stability", [CohortSettings, FitSettings, StabilitySettings]),
        ("fit", [FitSettings]),
        ("enrich", [EnrichmentSettings]),
        ("predict", [PredictSettings]),
    ],
)
def test_every_setting_is_an_argument_with_the_declared_default(tool, groups):
    arguments = inspect.signature(getattr(fscre.tl, tool)).parameters
    for group in groups:
        for name, setting in group.declared().items():
            name = {"seed": "rng", "seat_own_transcript": "own_transcript"}.get(name, name)
            if (tool, name) != ("stability", "shared_variation"):  # which concerns the gene tests alone
                assert arguments[name].default == setting.default


@pytest.mark.parametrize("module", ["get", "tl"])
def test_every_argument_is_documented(module):
    for function in (getattr(getattr(fscre, module), name) for name in getattr(fscre, module).__all__):
        assert [name for name in inspect.signature(function).parameters if f"\n{name}\n" not in function.__doc__] == []


def test_the_report_is_there_after_a_plain_import():
    subprocess.run([sys.executable, "-c", "import fscre; fscre.report.render_report"], check=True)
