"""The codes of the readers' caveats, and the way their errors name an option."""

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.common import spelling
from analogcorr.formats.samples import read_samples
from analogcorr.formats.signals.code_files import read_templates

TWO_TEMPERATURES = "temp,x,h\n" + "".join(
    f"{temp},{x},{abs(x) * temp}\n" for temp in (27, 85) for x in range(-3, 4)
)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("glitch_two_rows.csv", "curve-outliers"),
        ("compliance.csv", "curve-clipped"),
        ("overflow_ends.csv", "overflow-dropped"),
    ],
)
def test_the_notes_of_a_curve_have_codes(files, name, code):
    assert code in [note.code for note in ac.read_curves(files / name).notes]


def test_the_notes_of_samples_have_codes(saved):
    notes = []
    read_samples(saved("a (dBm),b\n1.5,2\n0.5,7\n2.5,1\nMeasured on Monday\n"), notes=notes)
    assert [note.code for note in notes] == ["text-ignored", "unit-doubtful"]


def test_a_note_keeps_its_code_when_the_file_is_named(saved):
    chips = np.tile([1, -1, -1, 1], 10)
    chips[7] = 3
    (note,) = read_templates(saved("\n".join(map(str, chips)) + "\n", name="code.txt")).notes
    assert note.code == "code-stray-value"
    assert note.startswith("code.txt: value 8 is 3")


def test_the_selection_that_an_error_suggests_works(saved):
    path = saved(TWO_TEMPERATURES)
    with pytest.raises(ac.InputError) as refusal:
        ac.read_curves(path)
    assert "ac.read_curves(where={'temp': '27'})" in str(refusal.value)
    assert "where={'temp': '*'}" in str(refusal.value)
    assert ac.read_curves(path, where={"temp": "27"}).curve.h.max() == 3 * 27
    assert len(ac.read_curves(path, where={"temp": "*"}).names) == 2


def test_the_command_line_is_told_flags(saved, monkeypatch):
    monkeypatch.setattr(spelling, "_on_command_line", True)
    with pytest.raises(ac.InputError, match=r"with --where temp=27, or .* --where 'temp=\*'$"):
        ac.read_curves(saved(TWO_TEMPERATURES))


def test_calibrate_suggests_no_keyword_that_it_lacks(saved):
    with pytest.raises(ac.InputError, match="write the numbers with decimal points"):
        ac.calibrate(readings=saved("R;reading\n0;1,250\n1;2,500\n-1;3,750\n"))
