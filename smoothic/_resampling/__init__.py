"""The bootstrap, cross-validation and calibration."""
