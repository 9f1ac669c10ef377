"""--out never destroys what epilib did not write."""

import pytest

from epibook.output import Output
from epilib import ModelError


def test_our_files_are_replaced_and_removed_and_others_are_not(tmp_path):
    Output(tmp_path).write({"html/a": b"1", "html/old": b"1", "html/edited": b"1", "other": b"1"})
    (tmp_path / "html" / "edited").write_bytes(b"mine")
    (tmp_path / "html" / "mine").write_bytes(b"mine")
    Output(tmp_path).write({"html/a": b"2"}, replacing="html/")
    found = {path.name: path.read_bytes() for path in (tmp_path / "html").iterdir()}
    assert found == {"a": b"2", "edited": b"mine", "mine": b"mine"}
    assert (tmp_path / "other").exists()


@pytest.mark.parametrize("name", ["mine", "mine/inside", "folder", "../outside"])
def test_one_obstacle_stops_every_write(tmp_path, name):
    out = tmp_path / "out"
    (out / "folder").mkdir(parents=True)
    (out / "mine").write_bytes(b"mine")
    with pytest.raises(ModelError, match="in the way"):
        Output(out).write({"first": b"1", name: b"1"})
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["folder", "mine", "out"]
    assert Output(out).write({"first": b"1", name: b"1"}, skip=True) == [name]
    assert (out / "mine").read_bytes() == b"mine"


def test_a_deleted_file_is_written_again(tmp_path):
    Output(tmp_path).write({"a": b"1"})
    (tmp_path / "a").unlink()
    Output(tmp_path).write({"a": b"1"})
    assert (tmp_path / "a").read_bytes() == b"1"


def test_a_file_or_a_foreign_hidden_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ModelError, match="is a file"):
        Output(tmp_path / "file")
    (tmp_path / ".epilib").mkdir()
    with pytest.raises(ModelError, match="in the way"):
        Output(tmp_path)
