"""Correlators whose lanes all stand in parallel on two shared nodes, zp and zn.

A lane is described by tables: the current that it drives into each node and the charge that it
holds there, against its inputs and the node's voltage z. The tables assume that every node inside
the lane has settled, and that zp and zn meet only through a linear conductance and capacitance.

N lanes in parallel move the nodes exactly as their mean does. So every result takes the same steps:

1. Average the tables over the inputs: over a Gaussian for g(R), or over the samples of one record.
   Either average is a vector of weights on the tables' points (`mesh`).
2. Solve the two nodes for that mean lane, at steady state or until the read time (`nodes`, whose
   loops are in `stepping`).
3. Run the solution backwards, to find how far a small change of the mean tables moves each node
   (`nodes.Sensitivity`).
4. Apply that sensitivity to each point of the tables. This gives the *effect* of one sample with
   those inputs, and the effects give the variance and the slope with R (`lane`).

Mismatch is a small shift of each cell's tables (`shifts`). `lane_chips` turns shifts into the
statistics of many chips, and `chip_records` passes records through one. `lane_noise` applies the
sensitivity to the lanes' noise currents.

Array shapes use these names:

node     2: zp and then zn, as the place where a current or a charge acts. It is the first axis.
output   2: zp and then zn, as the voltage that is read. They differ because the nodes are coupled.
M·O      The points of a `Mesh`: M values of the node's own input times O of the other input.
         For a lane that jumps (`numerics.jumps`) or multiplies (`frame`), those are x and y.
Z        The *levels*, which are the voltages at which the tables are known.
2·Z      The current at each level, followed by the charge at each level.
cases    Mean lanes that are solved side by side: K values of R, or some records.
...      A batch of chips or cells, which may be absent.
"""
