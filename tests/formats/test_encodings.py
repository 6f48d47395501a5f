"""Text in a code page: units must come out right, and a guess must be owned up to."""

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.common.files import decode_with_caveat

BODY = "".join(f"{x},{abs(x)}\n" for x in range(-4, 5))


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [("Iout (μA)", name) for name in ("cp932", "euc_jp", "gbk", "big5", "cp949", "cp1253")]
    + [("Iout/µA", name) for name in ("cp437", "cp1250", "cp1251", "mac_roman")]
    + [("電流 [μA]", "cp932"), ("Ток (мкА)", "cp1251"), ("Ток (мкА)", "utf-8")]
    + [("전류 (㎂)", "utf-8"), ("Iout (ÂµA)", "utf-8")],
)
def test_microamps(saved, heading, encoding):
    found = ac.read_curves(saved(f"x,{heading}\n{BODY}", encoding), y_unit="1u")
    np.testing.assert_allclose(found.curve.h, np.abs(found.curve.x))


@pytest.mark.parametrize("heading", ["Iout (ƒÊA)", "Iout/\ufffdA", "Iout (?A)"])
def test_a_unit_that_was_garbled_before(saved, heading):
    assert "is not known" in ac.read_curves(saved(f"x,{heading}\n{BODY}")).notes[0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Größe à 27 °C, ±3 µA, 5µm² — l’été “chaud”", "cp1252"),
        ("Ячейка", "cp1251"),
        ("w=2µ * ширина канала", "cp1251"),
        ("測定結果のまとめ", "cp932"),
        ("Napięcie i prąd źródła", "cp1250"),
    ],
)
def test_only_western_text_passes_without_a_caveat(text, encoding):
    found, caveat = decode_with_caveat(text.encode(encoding), "it")
    assert (found, bool(caveat)) == (text, encoding != "cp1252")


def test_utf8_with_a_line_from_another_editor():
    assert decode_with_caveat("Iout (µA)\n".encode() + b"# 27 \xb0C", "it") == (
        "Iout (µA)\n# 27 °C",
        None,
    )


def test_a_study_says_what_it_guessed(files, saved):
    with pytest.warns(ac.AnalogCorrWarning, match="guessed to be cp1251.*UTF-8"):
        study = ac.run(files / "title_cp1251.toml")
    assert (study.title, len(study.warnings)) == ("Ячейка", 1)
    commented = saved("# Ячейка\n[[cell]]\ntarget = 'ideal:mp'\n", "cp1251", "a.toml")
    assert not ac.run(commented).warnings


def test_zeros_that_fill_the_last_block(saved):
    assert len(ac.read_curves(saved(BODY.encode() + bytes(400))).curve.x) == 9
    with pytest.raises(ac.InputError, match="damaged: line 10 holds binary data"):
        ac.read_curves(saved(BODY.encode() + bytes(4) + BODY.encode()))
