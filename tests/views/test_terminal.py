"""The layout of a table as text."""

from analogcorr.views.blocks import Table
from analogcorr.views.terminal import as_text, show

TABLE = Table(
    heads=("Name (dB)", "SNR at x", "c"),
    rows=[("日本", "−1", ""), ("b\nbb", "22", "y")],
    align="lrl",
)


def test_columns_line_up_whatever_the_characters():
    assert as_text(["above", TABLE, "", "below\a"]).split("\n") == [
        "above",
        "",
        "Name (dB)   SNR at x   c",
        "────────────────────────",
        "日本              -1    ",
        "b                 22   y",
        "bb                      ",
        "",
        "below",
    ]


def test_a_narrow_terminal_gets_bold_headings_on_two_lines(monkeypatch, capsys):
    for name, value in {"FORCE_COLOR": "1", "COLUMNS": "23", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    show([TABLE])
    assert capsys.readouterr().out.split("\n")[1:5] == [
        "\x1b[1mName   SNR   \x1b[0m",
        "\x1b[1m(dB)  at x  c\x1b[0m",
        "─────────────",
        "日本    -1   ",
    ]
