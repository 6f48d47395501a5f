"""A study's cell that is sized for several numbers of bits in turn."""

import pytest

import analogcorr as ac

LADDER = """
[spec]
yield = 0.9

[[cell]]
name = "pair"
target = "lse"
size = {{ bits = {bits}, vary = {{ area_pair = "0.06..9", area_tail = "0.06..9" }} }}
"""


def run(tmp_path, bits, more=""):
    (path := tmp_path / "study.toml").write_text(LADDER.format(bits=bits) + more)
    return ac.run(path)


@pytest.mark.slow
def test_a_bit_takes_four_times_the_area_until_the_bounds_end_the_ladder(tmp_path):
    study = run(tmp_path, [8, 7, 10, 11])
    seven, eight, ten = study.entries
    assert [entry.name for entry in study.entries] == [f"pair, {b} bits" for b in (7, 8, 10)]
    assert (seven.sizing.ok, eight.sizing.ok, ten.sizing.limit) == (True, True, "mismatch")
    assert seven.sizing.hdr_db == pytest.approx(7 * 6.02 + 1.76 + 0.3, abs=0.3)
    assert eight.sizing.area_um2 / seven.sizing.area_um2 == pytest.approx(4, rel=0.2)
    study.save(tmp_path / "study.json")
    assert [entry.ladder for entry in ac.load(tmp_path / "study.json").entries] == ["pair"] * 3


@pytest.mark.parametrize(
    ("bits", "more", "message"),
    [
        ("[]", "", "must list numbers"),
        ("[38]", "", "numbers up to 20"),
        ("[-1]", "", "size.bits"),
        ('["six"]', "", "size.bits"),
        ("6", "", "bits"),
        ("[6]", "spec.hdr = 40", "leave out this cell's spec.hdr"),
        ("[6]", '[[cell]]\ntarget = "mp"\nname = "pair, 6 bits"\nspec.snr = 20', "is taken"),
    ],
)
def test_a_wrong_ladder_is_refused(tmp_path, bits, more, message):
    with pytest.raises(ac.InputError, match=message):
        run(tmp_path, bits, more)
