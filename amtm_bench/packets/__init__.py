"""`amtm packets`: an agent's episode on the fluid and on ns-3, side by side."""
