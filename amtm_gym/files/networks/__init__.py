"""The formats of topologies, and from a network as listed to a Topology."""
