"""The Gymnasium environments, all on the same simulator."""
