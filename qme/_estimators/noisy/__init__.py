"""The estimator for noisy devices. docs/hardware.md has its model and its calibration."""
