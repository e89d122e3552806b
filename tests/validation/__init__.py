"""The validation study: how often binstop is wrong, on simulated scans with a known truth and on measured data."""
