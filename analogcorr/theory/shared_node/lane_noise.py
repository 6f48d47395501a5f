"""From the noise currents of a lane to the noise of its shared nodes.

A noise current disturbs the mean lane like any other, so the nodes' `Sensitivity` says what it does
to a reading. Each spectrum is split in two: white noise, which averages over the reading's
bandwidth, and slow noise such as flicker, which stays the same through a whole record.

The package's docstring defines the array shapes.
"""

from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.calibration.inverse import interpolate
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.mesh import Mesh
from analogcorr.theory.shared_node.nodes import Motion, solve_steady_state

# For each source of noise by name, n times the variance that it gives zp and zn at the nodes of a
# grid, in V²; shape (output, K).
VarianceBySource = dict[str, Array]


def white_and_slow(frequency: Array, density: Array, corner_hz: float) -> tuple[Array, Array]:
    """Split spectra, shape (..., frequencies), into a white density and the variance of slow noise.

    The white density is that just above `corner_hz`, and the slow noise is whatever exceeds it
    below.
    """
    slow_points = max(int(np.searchsorted(frequency, corner_hz)), 1)
    slow_hz = frequency[:slow_points]
    white = density[..., min(slow_points + 1, len(frequency) - 1)]
    excess = np.maximum(density[..., :slow_points] - white[..., None], 0.0)
    return white, np.asarray(np.trapezoid(excess * slow_hz, np.log(slow_hz)))


def _switch_siemens(motion: Motion, path: Array) -> Array:
    """The conductance that the clocks' switches put on each node, at each point of a path.

    It is the fall with z of the current that the clocks add. `path` and the result have shape
    (points, node, K).
    """
    # All cases have the same clocks, whose tables have the shape (node, 1, times, Z).
    added_current = np.moveaxis(motion.clocks.current, 2, 0)[: len(path)]
    return np.maximum(-motion.lane.slope(added_current, path), 0)


@dataclass(frozen=True, eq=False)
class LaneNoise:
    """The noise current that one lane gives to each node.

    The two nodes' noise is taken to be independent. That overstates the effect of any noise that
    they have in common, which would cancel in zp − zn.

    mesh, z: the inputs, and the levels in volts, at which it is known.
    frequency: in hertz, rising, shape (F,).
    density: the one-sided power spectral density in A²/Hz, shape (node, M·O, Z, F).
    kt: Boltzmann's constant times the temperature, in joules.
    """

    mesh: Mesh
    z: Array
    frequency: Array
    density: Array
    kt: float

    def _log_white_and_slow(self, grid: Grid, corner_hz: float) -> tuple[Array, Array]:
        """The logarithms of the white density in A²/Hz and of the slow noise's variance in A², each
        averaged over Gaussian inputs; shape (node, K, Z).

        They are logarithms to be interpolated, since weak inversion is exponential in z.
        """
        weights, _ = self.mesh.gaussian_weights(grid.std, grid.input_level)
        white, slow = white_and_slow(self.frequency, self.density, corner_hz)

        def log_mean(table: Array) -> Array:
            """The logarithm of a noise table's mean over the Gaussian inputs."""
            # Cubic weights are negative in places, and a steep table could make the mean negative.
            least = np.maximum(weights, 0) @ table / 2
            return np.asarray(np.log(np.maximum(weights @ table, least) + 1e-300))

        return log_mean(white), log_mean(slow)

    def _on_path(self, log_table: Array, path: Array) -> Array:
        """The values that a table of logarithms, shape (node, K, Z), has at the voltages `path`,
        shape (points, node, K). The result has shape (points, node, 1, K), to meet a sensitivity.
        """
        logs = interpolate(np.moveaxis(path, 0, -1), self.z, log_table)
        return np.asarray(np.exp(np.moveaxis(logs, -1, 0)))[:, :, None]

    def at_rest(
        self, lane: Lane, farads: Array, grid: Grid, bandwidth: float | None
    ) -> VarianceBySource:
        """The white and the slow noise of nodes that are read at steady state.

        Each node is a first-order low-pass filter, made by its conductance and by `farads`, shape
        (node,). Its noise bandwidth is f_c·arctan(bandwidth/f_c) for a corner frequency f_c, where
        `bandwidth` is the readout's in hertz, or None for no limit.
        """
        mean_lane = lane.mean_lane(lane.gaussian_means(grid))
        sensitivity = solve_steady_state(mean_lane)
        slope = mean_lane.slope(mean_lane.current, sensitivity.final_z)
        corner_hz = np.abs(2 * mean_lane.coupling_siemens - slope) / (2 * np.pi * farads[:, None])
        band_hz = corner_hz * np.arctan((bandwidth or np.inf) / corner_hz)
        log_white, log_slow = self._log_white_and_slow(grid, np.median(band_hz))
        white = self._on_path(log_white, sensitivity.z)[0]
        slow = self._on_path(log_slow, sensitivity.z)[0]
        ohms_squared = sensitivity.current[0] ** 2
        return {
            "white": (ohms_squared * white * band_hz[:, None]).sum(0),
            "slow": (ohms_squared * slow).sum(0),
        }

    def in_motion(self, motion: Motion, grid: Grid, end: int | None = None) -> VarianceBySource:
        """The kT/C, white and slow noise of nodes that are read at `motion.times[end]`, by default
        at the last time. `motion` must be for Gaussian inputs at `grid.nodes`.

        The nodes start with kT/C, to which a switch that the clocks close adds the thermal noise of
        its conductance, 4kT·G. White noise of density S gives each step of length Δt an independent
        charge of variance S·Δt/2. Slow noise is one error all along the path, so its amplitudes
        are added before they are squared.
        """
        sensitivity, lane = motion.sensitivity(end), motion.lane
        path, steps = sensitivity.z, len(sensitivity.injection)
        log_white, log_slow = self._log_white_and_slow(grid, 0.5 / motion.times[steps])

        lengths_s = np.diff(motion.times)[:steps].reshape(-1, 1, 1)
        late_s, stiffness = motion.steps.late_s[:steps], motion.steps.stiffness[:steps]
        # This makes a step that is long against the time constant come out exact.
        stiff_correction = 1 + (late_s / lengths_s - 0.5) * stiffness
        step_gains = sensitivity.injection**2 * (lengths_s * stiff_correction / 2)[:, :, None]

        def variance_from(white_density: Array) -> Array:
            """The variance at the read time from white noise with this density along the path."""
            by_step = step_gains * (white_density[1:] + white_density[:-1]) / 2
            return np.asarray(by_step.sum(axis=(0, 1)))

        own_farads = lane.slope(lane.charge, path[0])
        farads = np.abs(own_farads + 2 * lane.coupling_farads)
        from_start = (sensitivity.start**2 * self.kt / farads[:, None]).sum(axis=0)
        switch_density = 4 * self.kt * _switch_siemens(motion, path)[:, :, None]
        white_density = self._on_path(log_white, path) * motion.gate[: steps + 1, :, None]
        slow_volts = (sensitivity.current * np.sqrt(self._on_path(log_slow, path))).sum(axis=0)
        return {
            "kT/C": from_start + variance_from(switch_density),
            "white": variance_from(white_density),
            "slow": (slow_volts**2).sum(axis=0),
        }


@dataclass(frozen=True, eq=False)
class NodeNoise:
    """The device noise of the two nodes when they are read.

    variances: by source, n times the variance of zp and of zn in V², at each R of the grid's
        nodes; shape (2, K).
    frequency, density: hertz, and the density of a lane's noise current into zp in A²/Hz, as its
        mean over the inputs at R = 0.
    of_lane: the noise currents of a tabulated lane, which give the noise at other read times too.
    """

    variances: VarianceBySource
    frequency: Array
    density: Array
    of_lane: LaneNoise | None = None
