"""Correlators whose lanes all stand in parallel on two nodes, zp and zn.

The lanes act on each other through those nodes, so no curve of one cell describes a chip. Instead
one lane is measured with the nodes held: the current that it gives each node, and the charge that
it keeps there, against its inputs and the node's voltage z. `theory.shared_node` then solves for
the nodes of any number of lanes. That holds if the lane has no memory of its own.

===============  ==============================================================================
Module           Job
===============  ==============================================================================
`kind`           The design, which builds the circuit, the model and the chips
`circuit`        The cell in ngspice: its nominal runs, its costs and its decks
`table_model`    The model that rests on the tables, and its chips
`ideal`          The ideal forms, which need no ngspice
`traces`         The nodes against time, for a picture
`array`          Bench: several lanes together on free nodes, record after record
`staircase`      Bench: one lane, with its inputs and nodes held at one state after another
`trial`          Nominal run, step 1: where a few lanes take the nodes
`table_bench`    Step 2: staircases over that range of the nodes
`probe`          Step 3: which inputs a node's table needs, and how the nodes are coupled
`tables`         Step 4: the tables, refined, and then checked against the trial
`causes`         Why the tables miss the trial, if they do
`population`     Mismatched lanes, each by the quickest of the ways below that is accurate
`coarse_table`   A mismatched lane, on a staircase through every entry of a coarse table
`pairs`          Two lanes in one such run, if each is off in only one half
`short_run`      A staircase of a few dozen states, which shows how lanes differ
`scouts`         Many lanes, from their short runs and the coarse tables of a few
`settling`       The speed of a cell that is read at steady state
`noise`          The noise currents of a lane
`power`          A lane's power, metered in an array
`costs`          Speed, energy and noise together
===============  ==============================================================================

Only `array` and `trial` hold for any lane. The other measurements assume one without memory.
"""
