"""What agents see: the flat layout, its scaling, the graph, and the rows of single links."""
