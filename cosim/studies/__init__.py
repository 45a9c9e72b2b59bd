"""Many runs at once: calibration, sweeps and the papers' experiments."""
