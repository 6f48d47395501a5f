"""Write the list of warning codes: python docs/tools/warning_list.py."""

from pathlib import Path

from analogcorr.common.warning_codes import MEANINGS

PAGE = Path(__file__).parents[1] / "reference" / "warnings.md"
HEAD = """\
<!-- Written by docs/tools/warning_list.py. Edit analogcorr/common/warning_codes.py, then run \
./run docs. -->

# Warnings

Every warning has a code. Its text may be reworded in a later release, but its code keeps its name
and its meaning, so a script should test the code.

| To | Use |
|---|---|
| Test for a warning in Python | `"first-order-rough" in result.warning_codes` |
| Silence a warning, or make it an error | `ac.warning_class(CODE)`, with Python's `warnings` |
| Test for a warning in the output of `--json` | The list `warning_codes` |

[Script a mismatch analysis](../guides/scripting.md#handle-warnings) has examples.

## The codes

| Code | Meaning |
|---|---|
"""


def page() -> str:
    """The text of docs/reference/warnings.md, with the codes in alphabetical order."""
    rows = []
    for code, meaning in sorted(MEANINGS.items()):
        table_cell = meaning.replace("|", "\\|")
        rows.append(f"| `{code}` | {table_cell} |\n")
    return HEAD + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
