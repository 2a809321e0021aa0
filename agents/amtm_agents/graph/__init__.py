"""graph-rl: one small network, shared by all links, that chooses the targets of `newton`'s solve."""
