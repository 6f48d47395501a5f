import os
import shlex
import subprocess

from hypothesis import given
from hypothesis import strategies as st

from analogcorr.common.text import printable_text, shell_safe_command

NAMES = st.binary(min_size=1, max_size=12).filter(lambda name: not {0, 10} & set(name))


@given(st.text(st.characters(exclude_categories=())), NAMES)
def test_any_text_can_be_written_and_valid_text_is_left_alone(text, name):
    shown = printable_text(text + os.fsdecode(name)).encode().decode()
    assert printable_text(shown) == shown


@given(NAMES)
def test_a_shell_gets_the_bytes_of_any_name(name):
    line = shell_safe_command(shlex.join(["printf", "%s", os.fsdecode(b"\xe9" + name)]))
    assert subprocess.run(["sh", "-c", line.encode()], capture_output=True).stdout == b"\xe9" + name
