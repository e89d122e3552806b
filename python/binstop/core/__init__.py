"""What every part shares: errors, options, limits, progress and array types."""
