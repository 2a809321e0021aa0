"""What the plain models share."""

import numpy as np


def share(part, whole):
    """`part / whole`, and 0 where there is no whole."""
    part, whole = np.broadcast_arrays(np.asarray(part, float), np.asarray(whole, float))
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)
