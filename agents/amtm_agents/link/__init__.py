"""link-ppo: one small policy that every link runs, so that it fits any network."""
