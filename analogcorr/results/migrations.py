"""Bringing what an earlier release stored up to date, as its file is opened."""

from analogcorr.common.caveats import UNKNOWN, Caveat

# Releases before warning codes knew these warnings by a phrase, and a stored sweep needs them to
# tell which of its points are out of range. The phrases are those of the stored files, so they must
# stay as they are when today's warnings are reworded. The first that matches counts.
_CODES_BY_RELEASED_PHRASE = {
    "results may not hold": "model-misses-trial",
    "beyond a supply rail for up to": "beyond-rail",
    ": out of saturation for up to": "device-region",
    ": out of weak inversion for up to": "device-region",
    ": out of the forward-active region for up to": "device-region",
    "% of inputs": "input-range",
    "is far above the": "overvoltage",
    "output barely moves": "faint-output",
    "is flat or turns back": "not-invertible",
    "theory is rough": "first-order-rough",
    "reaches a rail": "node-at-rail",
}


def caveat_of_released_text(text: str) -> Caveat:
    """A warning that was stored without a code. It gets the code `unknown`, unless it is one of
    those that mark a point as out of range."""
    for phrase, code in _CODES_BY_RELEASED_PHRASE.items():
        if phrase in text:
            return Caveat(code, text)
    return Caveat(UNKNOWN, text)
