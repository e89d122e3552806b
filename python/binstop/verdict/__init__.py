"""The criterion, the forecast, the checks and the stopping rule."""
