"""A run that an earlier release stored goes on with that release's defaults.

Version 0.2.0 wrote `stopped` and `unbroken.csv` in version-2. Only a path in case.toml was made relative.
"""

import shutil
from pathlib import Path

import pytest
from reference import read_history

import gpuelasto as ge
from gpuelasto.output.checkpoint import prepare_continuing

CONTINUES = "This run continues one that began with"
OF_THE_STATE = ["no volume penalty", "smooth switch", "free jagged pressure"]
OF_THE_RUN = [*OF_THE_STATE, "soft contact", "fixed lids"]


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("version-2"), tmp_path / "ring"))


def run(case, output="stopped", **options):
    return ge.run(case, output, backend="cpu", threads=1, **options)


def from_objects():
    """As a program builds it: the objects hold today's defaults for the keys that it left out."""
    return ge.Case(**dict(ge.load_case("ring.toml")) | {"scheme": ge.Scheme()})


def kept(case, resumed=None):
    return list(prepare_continuing(case, None, resumed).former_defaults)


@pytest.mark.parametrize("case", [lambda: "ring.toml", lambda: "stopped/case.toml", from_objects])
def test_a_version_2_run_resumes_twice_as_that_version_would(case, caplog):
    run(case(), resume=True, steps=4)
    assert caplog.text.count(CONTINUES) == len(OF_THE_RUN)
    result = run(case(), resume=True)
    expected = read_history(Path("unbroken.csv"))
    for name in ("kinetic", "potential", "rim_ux", "rim_p", "bore_volume", "bore_pressure", "lid_fz"):
        assert result.history[name] == pytest.approx(expected[name], rel=1e-8), name
    assert result.frame_times == pytest.approx([0, 0.4, 0.8, 1.2])
    assert sum(CONTINUES in note for note in result.info["notes"]) == len(OF_THE_RUN)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("key", "value", "was"),
    [("scheme.volume_penalty", "auto", "0"), ("material[0].switch", "sharp", "smooth")],
)
def test_asking_for_a_new_default_is_refused_by_name(key, value, was):
    for _ in ("the old format", "the new one"):
        with pytest.raises(ge.InputError) as refusal:
            run(ge.load_case("ring.toml", [f"{key}={value}"]), resume=True)
        assert f"{key}: is " in str(refusal.value) and was in str(refusal.value).partition("and was")[2]
        run("ring.toml", resume=True, steps=4)


def test_a_new_run_from_an_old_state_keeps_what_the_state_depends_on_unless_it_says_otherwise():
    case = ge.load_case("ring.toml", ["initial.state='stopped'"])
    assert kept(case) == OF_THE_STATE
    assert prepare_continuing(case, None).case.scheme.volume_penalty == 0
    assert kept(case.updated({"scheme.volume_penalty": "auto"})) == OF_THE_STATE[1:]


@pytest.mark.heavy
def test_a_new_run_in_an_old_folder_keeps_nothing():
    run("ring.toml", overwrite=True, steps=0)
    assert kept(ge.load_case("ring.toml"), Path("stopped")) == []
