"""What a release offered stays, and numbers move only with a revision."""

import json
import runpy

import pytest

import hbf_algorithms as hbf
from tests.fixed_set import RECORD, moved, present
from tests.interface import interface
from tests.support import DATA


def test_no_released_name_argument_flag_or_key_is_gone():
    released = set((DATA / "released_interface.txt").read_text().splitlines())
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
