"""Episodes, the simulator that plays them, and what actions and observations mean. No Gymnasium here."""
