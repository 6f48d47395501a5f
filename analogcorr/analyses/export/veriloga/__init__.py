"""The Verilog-A model of an export: `model.va` and `model.cir`.

Every model has two modules. Each *lane* takes x and y, and drives a few *wires* that all lanes
share. It does so through a resistor, so a wire carries the mean over the lanes. One *readout* turns
the wires into S₊ and S₋, and gives their difference after the errors outside the cells.

==============  ==========================================  ======================================
Module          A lane gives the wires                      The readout
==============  ==========================================  ======================================
`ideals`        h by its formula; or the currents of ideal  Takes the wires as they are
                shared nodes
`summed`        h₊ and h₋, or f, from tables                Takes the wires as they are
`shared_nodes`  A few numbers that stand for its tables of  Rebuilds the mean tables, and solves
                current and charge                          the nodes as `theory.shared_node` does
==============  ==========================================  ======================================

Verilog-A has no portable arrays, so tables are trees of `if`s, which `separable` keeps small.
Nothing that comes from a table is fed back, so the simulator's Newton rounds have nothing to search
for, and converge from any start.

Each model is a `ModelFormulas`: a template, and the same arithmetic in numpy, by which `fitting`
measures its error. The tests run the templates in ngspice against that arithmetic.
"""
