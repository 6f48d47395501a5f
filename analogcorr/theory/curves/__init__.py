"""Transfer curves and surfaces, ideal or tabulated, and their response to Gaussian inputs."""
