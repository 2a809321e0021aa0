"""What `link-ppo` and `graph-rl` have in common."""
