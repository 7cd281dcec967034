import errno
from pathlib import Path

import pytest

from cmrep import InputError
from cmrep.io.results.folders import Contents
from cmrep.quality.report import Report
from cmrep.workflows.results import deliver, load_result


def write(folder, command="fit", **files):
    return deliver(folder, command, Contents(Report(), {name: text.encode() for name, text in files.items()}))


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != "report.json"}


@pytest.mark.parametrize("inside", [False, True], ids=["from outside", "as working directory"])
def test_a_new_result_replaces_the_old_and_keeps_what_the_user_added(tmp_path, monkeypatch, inside):
    folder = tmp_path / "out"
    write(folder, a="old", b="old")
    (folder / "notes").write_text("mine")
    if inside:
        monkeypatch.chdir(folder)
    write(folder, a="new")
    assert contents(Path.cwd() if inside else folder) == {"a": "new", "notes": "mine"}
    assert load_result(folder).report["files"] == ["a"]
    assert list(tmp_path.iterdir()) == [folder]


def test_a_folder_with_other_things_in_it_is_refused(tmp_path):
    (tmp_path / "thesis").write_text("mine")
    with pytest.raises(InputError, match="other files"):
        write(tmp_path, a="new")
    write(tmp_path / "out", a="model")
    with pytest.raises(InputError, match="result of 'fit'"):
        write(tmp_path / "out", "mesh", a="meshes")
    with pytest.raises(InputError, match="is a file"):
        write(tmp_path / "thesis" / "out", a="new")


def test_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch):
    write(tmp_path / "out", a="old", b="old")
    real = Path.write_bytes

    def fill_up(path, content):
        if path.name == "b":
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(InputError, match="No space left"):
        write(tmp_path / "out", a="new", b="new")
    assert contents(tmp_path / "out") == {"a": "old", "b": "old"}
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("name", ["x" * 300, "~no-such-user"])
def test_a_path_that_leads_nowhere_is_an_input_error(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=name.lstrip("~")):
        load_result(name)
