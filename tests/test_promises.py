"""What a release offered stays, and numbers move only with a revision."""

import json
import runpy

import pytest

import hbf_algorithms as hbf
from tests.fixed_set import RECORD, moved, present
from tests.interface import interface
from tests.support import DATA


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0", "0.3.0"])
def test_no_released_name_argument_flag_or_key_is_gone(version):
    released = set((DATA / f"interface_{version}.txt").read_text().splitlines())
    assert sorted(released - interface()) == []


@pytest.mark.parametrize("name", [*hbf.ALGORITHMS, *hbf.CHANNEL_MODELS])
def test_numbers_move_only_with_their_revision(name):
    recorded, found = json.loads(RECORD.read_text()).get(name, {}), present(name)
    assert recorded.get("revision") == found["revision"], "run: python -m tests.fixed_set"
    assert found["numbers"].keys() <= recorded["numbers"].keys(), "run: python -m tests.fixed_set"
    assert not moved(recorded, found), f"raise the revision of {name}"


def test_a_script_for_the_first_release_prints_what_it_did(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(DATA / "released_script.py"))
    printed = capsys.readouterr().out.splitlines()
    assert printed == ["13.06", "9.62", "9.52", "6.78", "(64, 4) (4, 4)", "25.6882"]


def test_a_script_for_the_second_release_prints_what_it_did(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(DATA / "release_0.2.0" / "script.py"), run_name="__main__")
    *numbers, drawn = capsys.readouterr().out.splitlines()
    released = [13.72, 14.77, 14.42, 24.05, 5.91, 24.13, 2.09, 24.08, 31.71, 28.85, 30.44]
    assert list(map(float, numbers)) == pytest.approx(released, abs=0.011)  # its last digit
    assert drawn == "Axes"
