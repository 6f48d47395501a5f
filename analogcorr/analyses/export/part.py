"""What each part of an export is told about the design, and what it returns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from analogcorr.common.caveats import Caveat
from analogcorr.common.text import printable_text, shell_safe_command
from analogcorr.common.units import spice_number
from analogcorr.options.provenance import Provenance
from analogcorr.results.view import condition_in_words

# Every character that some program takes for the end of a line or of a file, or does not print.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


@dataclass(frozen=True)
class ExportPart:
    """The files for one tool, as text. Nothing is on disk until every part has been made.

    title: the heading of its section in the folder's README.
    files: the text of each file, by its name within the folder, such as `symbols/nmos.sym`.
    readme: paragraphs of Markdown on how to use the files.
    left_out: why a file does not apply to this design, by the file's name.
    """

    title: str
    files: Mapping[str, str] = field(default_factory=dict)
    readme: str = ""
    warnings: tuple[Caveat, ...] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)


def one_line(text: str) -> str:
    r"""A user's text as one line, which cannot leave the `*` or `//` comment that it is put in.

    A line break shows as `\n`. A backslash at the end, which would continue the line in SPICE and
    in Verilog-A, gets a full stop after it.
    """
    line = _CONTROL_CHARACTER.sub(
        lambda match: match[0].encode("unicode_escape").decode(), printable_text(text)
    ).rstrip()
    return f"{line}." if line.endswith("\\") else line


@dataclass(frozen=True)
class Origin:
    """What an export was made from.

    chip: the index of the mismatched chip that the model describes; None for nominal cells.
    """

    provenance: Provenance
    chip: int | None = None

    @property
    def lines(self) -> list[str]:
        """The design, its conditions and the command, as lines that are safe in a comment."""
        provenance = self.provenance
        lines = [f"Made by analogcorr {provenance.versions['analogcorr']} from {provenance.target}"]
        if provenance.description:
            lines.append(provenance.description)
        if provenance.parameters:
            values = (f"{name}={spice_number(v)}" for name, v in provenance.parameters.items())
            lines.append(f"Parameters: {' '.join(values)}")
        if provenance.process:
            lines.append(f"Process: {provenance.process}, {condition_in_words(provenance)}")
        if provenance.command:
            lines.append(f"Command: {shell_safe_command(provenance.command)}")
        return [one_line(line) for line in lines]
