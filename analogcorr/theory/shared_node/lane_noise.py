"""From the noise currents of a lane to the noise of its shared nodes."""

from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.calibration.inverse import interpolate
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.shared_node.lane import Lane, Mesh
from analogcorr.theory.shared_node.nodes import Motion, steady

Parts = dict[str, Array]


@dataclass(frozen=True, eq=False)
class LaneNoise:
    """The noise that one lane gives to each node, at the inputs `mesh` and the levels `z`.

    density: one-sided, in A²/Hz, shape (2, M·O, Z, len(frequency)). kt: in joules.

    Each result is by source, and has the shape (2, K): n times the variance of zp and of zn at the
    grid's nodes. The two nodes' noise is taken to be independent, which overstates what they
    have in common.
    """

    mesh: Mesh
    z: Array
    frequency: Array
    density: Array
    kt: float

    def _split(self, grid: Grid, corner_hz: float) -> tuple[Array, Array]:
        """The white density, and the variance that slower noise adds below the corner.
        Both are logarithms, since weak inversion is exponential in z; shape (2, K, Z)."""
        weight, _ = self.mesh.gaussian(grid.std, grid.input_level)
        last = max(int(np.searchsorted(self.frequency, corner_hz)), 1)
        white = self.density[..., min(last + 1, len(self.frequency) - 1)]
        excess = np.maximum(self.density[..., :last] - white[..., None], 0.0)
        slow = np.trapezoid(excess * self.frequency[:last], np.log(self.frequency[:last]))
        # Cubic weights are negative in places, and a steep table could make that count.
        means = (np.maximum(weight @ t, np.maximum(weight, 0) @ t / 2) for t in (white, slow))
        first, second = (np.log(mean + 1e-300) for mean in means)
        return first, second

    def _along(self, logs: Array, path: Array) -> Array:
        """A table of `_split` on a path of shape (points, 2, K), with an axis for the output."""
        values = interpolate(np.moveaxis(path, 0, -1), self.z, logs)
        return np.asarray(np.exp(np.moveaxis(values, -1, 0)))[:, :, None]

    def at_rest(self, lane: Lane, farads: Array, grid: Grid, bandwidth: float | None) -> Parts:
        """At steady state. A node's conductance and capacitance, shape (2,), filter the noise."""
        balance = lane.balance(lane.averaged(lane.mesh.gaussian(grid.std, grid.input_level)[0]))
        weights = steady(balance)
        _, slope = balance.read(weights.z[0], balance.current)
        corner = np.abs(2 * balance.across[0] - slope) / (2 * np.pi * farads[:, None])
        band = corner * np.arctan((bandwidth or np.inf) / corner)
        white, slow = (self._along(t, weights.z)[0] for t in self._split(grid, np.median(band)))
        gain = weights.current[0] ** 2
        return {"white": (gain * white * band[:, None]).sum(0), "slow": (gain * slow).sum(0)}

    def in_motion(self, motion: Motion, grid: Grid, end: int | None = None) -> Parts:
        """When read at `motion.times[end]`. The nodes start with kT/C, and a switch that the
        clocks close has the thermal noise of its conductance."""
        weights, balance = motion.weights(end), motion.balance
        count = len(weights.step)
        spans = np.diff(motion.times)[:count].reshape(-1, 1, 1)
        white, slow = self._split(grid, 0.5 / motion.times[count])
        # The last factor makes a step that is long against the time constant come out exact.
        lean = 1 + (motion.late[:count] / spans - 0.5) * motion.stiffness[:count]
        gain = weights.step**2 * (spans * lean / 2)[:, :, None]

        def summed(density: Array) -> Array:
            return np.asarray((gain * (density[1:] + density[:-1]) / 2).sum(axis=(0, 1)))

        switch = np.zeros_like(weights.z)
        for k, z in enumerate(weights.z if balance.clocking else ()):
            current, _, gate = balance.at(motion.times[k])
            switch[k] = -balance.read(z, current - gate[..., None] * balance.current)[1]
        _, farads = balance.read(weights.z[0], balance.charge)
        start = weights.start**2 * self.kt / np.abs(farads + 2 * balance.across[1])[:, None]
        held = (weights.current * np.sqrt(self._along(slow, weights.z))).sum(axis=0)
        return {
            "kT/C": start.sum(axis=0) + summed(4 * self.kt * np.maximum(switch, 0)[:, :, None]),
            "white": summed(self._along(white, weights.z) * motion.gate[: count + 1, :, None]),
            "slow": (held**2).sum(axis=0),
        }
