"""Reading what users saved, and writing whole files or none."""

import pytest

from analogcorr.common.errors import InputError
from analogcorr.common.files import atomic_replacement, read_bytes, read_text, write_text
from analogcorr.common.toml import TomlTable, read_toml


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_encoding_gives_the_same_text(tmp_path, encoding, newline):
    (path := tmp_path / "a").write_bytes(f"w=2µ{newline}27 °C{newline}".encode(encoding))
    assert read_text(path) == "w=2µ\n27 °C\n"


def test_what_cannot_be_read_is_named(tmp_path):
    (path := tmp_path / "a").write_bytes(b"some text and \0")
    with pytest.raises(InputError, match="binary data"):
        read_text(path)
    with pytest.raises(InputError, match="the limit is"):
        read_bytes(path, limit=3)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "b")


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    write_text(path := tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt), atomic_replacement(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


class Part(TomlTable):
    width: float | str


class Whole(TomlTable):
    parts: list[Part]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[[parts]]\nwidht = 1", r"parts\[1\]\.widht: unknown key 'widht'; did you mean 'width'"),
        ("[[parts]]\nwidth = 1\n[[parts]]", r"the key parts\[2\]\.width is missing"),
        ("[[parts]]\nwidth = true", r"parts\[1\]\.width = True should be"),
        ("parts = [1]", "should be a table"),
        ("[[parts]]\nwidth = 10n", "line 2.*in quotes"),
        ("format = 3", "reads up to 2"),
        ("format = true", "whole number"),
        ('format = "1"', "whole number"),
        ("parts = " + "[" * 5000, "nests too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_toml_error_names_the_key(tmp_path, text, said):
    (path := tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=said):
        read_toml(path, Whole, 2)


def test_toml_pasted_from_a_web_page(tmp_path):
    (path := tmp_path / "a.toml").write_text("[[parts]]\r\nwidth\xa0=\xa02\r\n", "utf-16")
    assert read_toml(path, Whole, 1).parts[0].width == 2
