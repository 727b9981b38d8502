"""One storm's forecasts, beside what was then reported."""
