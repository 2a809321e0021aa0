"""What the model-based agents share: flows as groups on paths, and the prices at which they fit."""
