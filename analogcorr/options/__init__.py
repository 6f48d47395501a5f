"""The options of every command and function: their table, their checked form and their record.

`table` declares each option once, as an `Option` (option.py) with a parser (parsers.py). From it
come the help texts (wording.py), the functions' signatures and docstrings (signatures.py), and the
checked `Setup` (setup.py). `Provenance` (provenance.py) records the options in a result.
"""
