"""Two columns of samples, in file order."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from analogcorr.common.errors import InputError
from analogcorr.formats.samples import read_samples

PAIRS = np.random.default_rng(0).standard_normal((30, 2)).round(4)


def text(pattern, header=""):
    return header + "".join(pattern.format(a, b, i=i) + "\n" for i, (a, b) in enumerate(PAIRS))


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def xlsx():
    book = openpyxl.Workbook()
    for row in [["a", "b"], *PAIRS.tolist()]:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


CSV = text("{},{}", "a,b\n")
SAME = {
    "csv": CSV,
    "no header": text("{} {}"),
    "decimal commas": text("{};{}", "a;b\n").replace(".", ","),
    "pandas": text("{i},{},{}", ",a,b\n"),
    "pandas, unnamed": text("{i},{},{}", ",0,1\n"),
    "pandas, unnamed and without index": text("{},{}", "0,1\n"),
    "pandas, without header": text("{i},{},{}"),
    "time base": text("{i}e-6,{},{}", "time,a,b\n"),
    "xlsx": xlsx(),
    "npy": npy(PAIRS),
    "npy in rows": npy(PAIRS.T),
    "npy, big-endian": npy(PAIRS.T.astype(">f8", order="C")),
}


@pytest.mark.parametrize("name", SAME)
def test_same_samples(saved, name):
    np.testing.assert_array_equal(read_samples(saved(SAME[name])), PAIRS.T)


def with_row(row, number=8):
    lines = CSV.split("\n")
    lines[number - 1] = row
    return "\n".join(lines)


REFUSED = [
    (with_row("0.5,nan"), "row 8, column 2 .*'nan'"),
    (with_row(",0.5"), "row 8, column 1 .* blank"),
    (with_row("abc,0.5", 2), "row 2, column 1 .*'abc'"),
    (with_row("NA,NA", 31), "row 31, column 1 .*'NA'"),
    (with_row("0.5,", 31), "has 30 values .* has 29, so row 31"),
    (text("{i},{}", ",a\n"), "column 1 is an index"),
    (text("{i},{}"), "column 1 is an index"),
    (text("{0},{1},{0}", "a,b,c\n"), "choose x and y from: 1 a, 2 b, 3 c"),
    (text("{}").replace(".", ","), "decimal commas"),
    (npy(np.vstack([PAIRS, [1, np.nan]])), "row 31, column 2 .*NaN"),
    (npy(PAIRS[:, 0]), r"shape \(30,\)"),
    (npy(PAIRS + 0j), "complex128"),
    (npy(PAIRS.astype(object)), "array of object"),
    (npy(PAIRS)[:-8], "cut short of the shape"),
    (npy(PAIRS)[:40], "header is damaged"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[m for _, m in REFUSED])
def test_refused_with_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_samples(saved(content))


def test_chosen_columns_in_si(saved):
    path = saved(text("{0},{1},{0}", "a (mV),b,c\n"))
    np.testing.assert_allclose(read_samples(path, x=2, y="a"), [PAIRS[:, 1], PAIRS[:, 0] / 1e3])


def test_long_file_keeps_its_order_and_row_numbers(saved):
    pairs = np.random.default_rng(1).integers(-2048, 2048, (120_000, 2))
    lines = [f"{a},{b}" for a, b in pairs.tolist()]
    lines.insert(60_000, "")
    np.testing.assert_array_equal(read_samples(saved("\n".join(lines))), pairs.T)
    lines[110_000] = "7,x"
    with pytest.raises(InputError, match="row 110001, column 2"):
        read_samples(saved("\n".join(lines)))


def test_example():
    x, y = read_samples(Path(__file__).parents[2] / "examples" / "data" / "samples.csv")
    assert (len(x), np.corrcoef(x, y)[0, 1]) == pytest.approx((1000, 0.6), abs=0.01)
