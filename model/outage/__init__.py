"""The forecast of customers out, its calibration and its scores."""
