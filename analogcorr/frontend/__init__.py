"""What the command lines of all commands share: their flags, their input and their output.

`--help` imports these modules, so each imports numpy and the analyses only inside its functions.
"""
