"""What happens over time: flows, and changes of capacity."""
