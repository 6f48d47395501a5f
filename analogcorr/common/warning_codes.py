"""The code of every warning, and what it means. A released code keeps its name and its meaning."""

MEANINGS = {
    "area-incomplete": "The area leaves out some parts of the cell.",
    "array-disagrees": "A whole array does not read what the curves of its cells predict.",
    "arrays-skipped": (
        "A NumPy or MATLAB file holds complex or many-dimensional arrays that were not read."
    ),
    "bandwidth-narrow": (
        "The noise bandwidth is too narrow for the output to settle at the cell's sample rate."
    ),
    "bench-ignored": (
        "A netlist's own test bench, analysis commands or .control block was left out."
    ),
    "beyond-rail": (
        "A transistor's terminal goes beyond a supply rail for a notable share of the inputs."
    ),
    "braces-dropped": "Braces group a part of a B source's formula, and ngspice drops them.",
    "bulk-floating": "Nothing drives a transistor's bulk, so leakage sets its voltage.",
    "cache-unwritable": (
        "The cache could not be written, so simulations are not kept for next time."
    ),
    "calibration-poor": "A learned polynomial misses its known values of R by a notable amount.",
    "calibration-turns-back": (
        "A learned polynomial is not monotonic over the readings that it was learned from."
    ),
    "captures-joined": "The captures of a SigMF recording were taken as one unbroken signal.",
    "carrier-aliased": "The carrier is above the sample rate, and was wiped off at its alias.",
    "causes-skipped": "Some trials of what might explain a measurement could not be simulated.",
    "checksum-mismatch": "A SigMF dataset does not match the checksum in its metadata.",
    "chips-unknown": (
        "The surrogate gave no SNR for some chips, and they were too many to simulate."
    ),
    "chips-without-snr": (
        "Some chips have no SNR, because a run failed or their g(R) is not monotonic."
    ),
    "cluster-empty": "The Dask scheduler has no workers, so the run is waiting for one.",
    "code-stray-value": (
        "A few values keep a code file from having two levels, so it was taken as a second "
        "recording."
    ),
    "column-short": (
        "One column of a file ends before the other, so only the rows that have both were used."
    ),
    "columns-doubtful": (
        "The columns that were taken from a file, or the way they were combined, may not be the "
        "ones meant."
    ),
    "conditions-mixed": (
        "The samples were taken at several dies or conditions, and count as one record."
    ),
    "continuation-ignored": (
        "A continuation line follows a `;` comment line, so ngspice takes it as part of the "
        "comment."
    ),
    "converter-coarse": (
        "The converter's step is larger than the scatter of a reading, so its error is not the "
        "even noise that it is taken for."
    ),
    "curve-clipped": (
        "A measured curve runs into a flat level, which may be the instrument's limit."
    ),
    "curve-coarse": "The points of a curve or table are so far apart that the SNR may be off.",
    "curve-narrow": "A measured curve covers too little of the inputs to give an SNR.",
    "curve-off-center": "A measured curve is not centred on x = 0.",
    "curve-outliers": "Some readings stand far off a measured curve, and were kept.",
    "curve-resampled": "Resampling a long curve to fewer points moved it noticeably.",
    "definitions-ignored": (
        "Models or subcircuits in a netlist were left out, because the process defines the same "
        "names."
    ),
    "designs-failed": "A sizing's search met designs that did not work, and avoided them.",
    "device-region": (
        "A transistor leaves the operating region that the cell's @expect comment asks for."
    ),
    "doppler-at-edge": "The strongest peak lies at the edge of the Doppler search.",
    "doppler-coarse": (
        "The Doppler shifts lie so far apart that a signal between them can be missed."
    ),
    "encoding-guessed": "A text file is not UTF-8, and its encoding was guessed.",
    "entry-failed": "An entry of a study did not run to its end.",
    "estimate-outside-interval": (
        "The calibration does not match the correlator's curve, so the estimate lies outside its "
        "interval."
    ),
    "export-model-rough": (
        "An exported Verilog-A model misses analogcorr's own readings by over 1% of their span."
    ),
    "export-no-model": ("An export has no Verilog-A model, though it has other files."),
    "export-noiseless": (
        "An exported Verilog-A model leaves out the noise or the converter that was asked for."
    ),
    "export-stale": ("An export's folder holds a file of a part that this export left out."),
    "faint-output": "g(R) spans so little that noise and mismatch may swamp it.",
    "few-chips": "The chips are too few for the yield that was asked for.",
    "few-samples": "The samples are so few that the confidence interval is rough.",
    "few-traces": "The chips were built from a small sample of measured traces.",
    "file-incomplete": "A file holds less than its header declares, or was never closed properly.",
    "filter-frozen": "A netlist has an s_xfer filter, which passes no signal at DC.",
    "first-order-rough": "The error in R is too large for first-order theory to be accurate.",
    "first-row-doubtful": (
        "A row at the top of a file could be a heading or a value, and was taken for one of them."
    ),
    "fit-poor": "A gain and offsets do not bring the design close to the measurement.",
    "format-doubtful": (
        "Raw samples may be stored in another format than the one they were read in."
    ),
    "gain-negative": "The measured output is inverted against the design's.",
    "gate-area-differs": (
        "A process's subcircuit gives a transistor a very different gate area from the one asked "
        "for."
    ),
    "ideal-left-out": "An exported array leaves out an ideal resistor, capacitor or switch.",
    "ideal-reset": (
        "The nodes are reset by an ideal switch, whose time and clock energy are not counted."
    ),
    "input-range": (
        "A notable share of the inputs lies beyond the range of the cell, or of its curve or table."
    ),
    "iq-ignored": (
        "The recording says that its samples are real, so they were not paired as I and Q."
    ),
    "library-ignored": "A netlist includes a PDK's or LTspice's library, which was not read.",
    "mean-of-traces": "A file holds many traces, and their mean was taken as the nominal curve.",
    "mismatch-below-noise": (
        "The predicted mismatch is lost in the measurement's noise, so no mismatch factor was "
        "found."
    ),
    "mismatch-borrowed": (
        "A transistor model was given the mismatch coefficients of another of the process's "
        "devices."
    ),
    "mismatch-incomplete": (
        "Some devices, or some parameters of a device, have no mismatch applied."
    ),
    "mismatch-understated": (
        "A device's count parameter lowers its mismatch without adding copies of it."
    ),
    "jump-moves": (
        "Mismatch moves the input at which a lane jumps, as a comparator's offset does. The chips' "
        "figures leave that out."
    ),
    "model-misses-shape": (
        "The probes bend g(R) wrongly by over 0.005 in R, so a drift of its shape that is no "
        "larger may be the model's."
    ),
    "model-misses-trial": (
        "The model of one lane does not predict what several lanes read together, so the results "
        "may not hold."
    ),
    "model-parameter-ignored": "A vendor's label or tolerance on a .model card was left out.",
    "more-warnings": "The points of a sweep have further warnings, which are not listed.",
    "multiplier-ignored": (
        "A parameter such as mf or mult was left out, because the device's subcircuit does not "
        "read it."
    ),
    "ngspice-warning": "ngspice itself warned about the netlist or one of its models.",
    "no-mismatch": "No mismatch sets the cells apart, so a yield means little.",
    "no-transistor": "The cell holds no transistor.",
    "no-model": "No model describes the cell, so it is only simulated as it is.",
    "node-at-rail": "A shared node reaches a supply rail at some R.",
    "node-floating": (
        "No direct current reaches a node, so it is held at 0 V through a very large resistance."
    ),
    "noise-left-in": (
        "A measured curve is noisy, and was not smoothed because that would have changed its shape."
    ),
    "noise-smoothed": "Noise was smoothed out of a measured curve.",
    "noise-unknown": (
        "The cell's device noise could not be simulated, as it has no DC state like that in a "
        "record."
    ),
    "not-invertible": (
        "g(R) is flat or turns back at the operating condition, so a reading does not determine R"
        " there."
    ),
    "option-idle": "An option was given that has no effect without another one.",
    "outputs-buffered": (
        "The cells of a verified array were joined after their ideal buffers, so the load cannot "
        "show."
    ),
    "overflow-dropped": "Readings that overflowed at the ends of a sweep were dropped.",
    "overvoltage": "The supply is far above what the process allows for the cell's transistors.",
    "own-model": (
        "The cell brings its own transistor model, which the process's corners do not reach."
    ),
    "passes-averaged": "The forward and backward passes of a sweep were averaged.",
    "passives-typical": (
        "The chosen corner leaves the cell's resistors and capacitors at their typical values."
    ),
    "pdk-root-ignored": (
        "PDK_ROOT is set but lacks the PDK's models, so the installed copy was used."
    ),
    "pfa-uncertain": (
        "The record is so short that the false-alarm rate at the threshold is poorly known."
    ),
    "plots-skipped": "Some plots of a simulator's file were not read.",
    "pilot-clipped": (
        "A record of the pilot reads beyond the converter's range, so the gain that a chip finds "
        "from it is wrong."
    ),
    "point-failed": "A point of a sweep could not be computed.",
    "power-incomplete": (
        "Power and energy count the vdd port alone, and the cell takes power from elsewhere."
    ),
    "random-functions-held": (
        "Random functions in a netlist were set to their nominal values, and never vary."
    ),
    "reading-out-of-range": (
        "A reading given to a calibration lies far outside the range that it was learned over."
    ),
    "readings-approximate": (
        "The readings by FFT differ notably from those of the correlator itself."
    ),
    "readings-averaged": "Repeated readings at each point of a sweep were averaged.",
    "recording-cut": (
        "Both recordings are very long, so only the best-matching part of the shorter was used."
    ),
    "recording-offset": (
        "Lags count from the first sample in the file, which is not the first of the whole "
        "recording."
    ),
    "recording-retuned": "The receiver was retuned during the recording.",
    "recordings-as-rings": (
        "Two recordings were correlated as if they repeated, so that a converter could be modelled."
    ),
    "report-incomplete": (
        "A part of an HTML report, such as its corners or its costs, could not be computed and is"
        " left out."
    ),
    "rows-sorted": "The rows of a curve file were in no order, and were sorted by the input.",
    "runs-failed": "Some simulations failed.",
    "samples-clipped": "Many samples sit at the extremes of their range, which biases R.",
    "samples-dependent": (
        "Neighbouring samples are correlated, so the confidence interval is too narrow."
    ),
    "samples-missing": "A recording or a code has a gap, which shifts every sample after it.",
    "samples-not-gaussian": "The samples are not Gaussian, which biases the estimate.",
    "samples-off-scale": (
        "The samples do not have the zero mean and the variance that the calibration assumes."
    ),
    "settings-ignored": (
        "A netlist's solver options, temperature or initial conditions were left out."
    ),
    "sigmf-extension-unknown": "A SigMF recording requires an extension that was ignored.",
    "signal-constant": "Some stretches of a recording are constant, and add nothing to the search.",
    "simulators-differ": (
        "A netlist uses a power, a table or a model factor that other simulators read differently."
    ),
    "size-below-rule": "An exported resistor or capacitor is smaller than the foundry can make.",
    "size-off-grid": "An exported device has a size that a layout must round to the grid.",
    "sizing-outdated": ("The netlist of an exported sizing has changed since it was sized."),
    "sizing-unmet": ("An exported sizing did not meet its spec, or was not shown to."),
    "source-frozen": (
        "A source changes with time, but is held at one value because the cell is simulated at DC."
    ),
    "startup-file-ignored": (
        "A start-up file such as .spiceinit lies beside the cell, and was not run."
    ),
    "substrate-grounded": "Nothing drives the substrate, so it was connected to ground.",
    "surrogate-error": "The surrogate leaves a notable standard error in the SNR or the HDR.",
    "temperature-pinned": (
        "A device has a fixed temperature of its own, so the temperature options do not reach it."
    ),
    "text-ignored": "Text below the table in a file was ignored.",
    "traces-as-dies": (
        "The traces of a measurement were taken as dies, although they differ in something else "
        "too."
    ),
    "traces-trimmed": (
        "The traces of a file cover different ranges, and were cut to the range that they share."
    ),
    "unit-doubtful": "The unit in a column's heading is unknown or may have been misread.",
    "unknown": "The warning is from a file that was saved before warnings had codes.",
    "value-not-held": "A parameter that was given a value was only the starting point of a sizing.",
    "where-approximate": "A selection matched readings that scatter about the value asked for.",
    "wiring-twice": "Wiring was added to a cell that seems to be extracted from a layout already.",
    "wiring-unused": "Wiring was asked for, but the cell has no device that it applies to.",
}
