"""One small nonlinear model for a range of flows."""
