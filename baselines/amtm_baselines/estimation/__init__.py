"""What the model-based agents share: flows on paths, the prices at which they fit, and forecasts."""
