"""One name for many numbered files."""

import pytest
from pydantic import TypeAdapter

import qsep

read = TypeAdapter(qsep.InputFiles).validate_python


def test_files_come_in_the_order_of_their_numbers(tmp_path):
    folder = tmp_path / "5% [a]"
    folder.mkdir()
    for name in ("md.1.100", "md.10.20", "md.2.20", "md.0.final", "mdx0.5", "md.0.5.old"):
        (folder / name).touch()
    found = qsep.numbered_files(read(folder / "md.%.*"))
    assert [file.name for file in found] == ["md.2.20", "md.10.20", "md.1.100"]
    assert found[folder / "md.1.100"] == {"%": 1, "*": 100}


def test_a_file_with_such_a_name_is_no_pattern(tmp_path):
    for name in ("5%.dump", "51.dump"):
        (tmp_path / name).touch()
    assert qsep.numbered_files(read(tmp_path / "5%.dump")) == {tmp_path / "5%.dump": {}}


@pytest.mark.parametrize(
    ("name", "cause"),
    [("md.*", "no file matches"), ("no/md.*", "no file matches"), ("*.*", "only one"), ("md", "not exist")],
)
def test_a_bad_pattern_names_its_cause(tmp_path, name, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / name)
