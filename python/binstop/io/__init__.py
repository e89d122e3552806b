"""Files to histograms, one module a format."""
