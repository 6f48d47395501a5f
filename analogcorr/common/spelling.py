"""An option as the user would write it: a flag on the command line, and a keyword in Python.

Errors name options through `option`, so that each reader is told what to type. Build the message
when it is raised, and not at import, since the command line switches to flags only once it runs.
"""

_on_command_line = False


def use_flags(*, enabled: bool = True) -> None:
    """Spell options as flags from now on, in every thread. The command line calls this once, and
    a worker before each task."""
    global _on_command_line
    _on_command_line = enabled


def uses_flags() -> bool:
    """Whether options are spelled as flags."""
    return _on_command_line


def flag_of(keyword: str) -> str:
    """The flag of a keyword: `--cal-temp` for `cal_temp`, `--yield` for `yield_`, `-n` for `n`."""
    if keyword == "n":
        return "-n"
    return "--" + keyword.rstrip("_").replace("_", "-")


def option(keyword: str, value: object = None) -> str:
    """An option's name for a message, and the value to give it if there is one.

    ================================  ===================  ===================
    Call                              Command line         Python
    ================================  ===================  ===================
    ``option("x_unit")``              ``--x-unit``         ``x_unit``
    ``option("noise", True)``         ``--noise``          ``noise=True``
    ``option("lanes", 4)``            ``--lanes 4``        ``lanes=4``
    ``option("readout", "joint")``    ``--readout joint``  ``readout='joint'``
    ================================  ===================  ===================
    """
    if not _on_command_line:
        return keyword if value is None else f"{keyword}={value!r}"
    if value is None or value is True:
        return flag_of(keyword)
    return f"{flag_of(keyword)} {value}"


def spelled(*, command_line: str, python: str) -> str:
    """One of two wordings, for advice that differs by more than an option's name."""
    return command_line if _on_command_line else python
