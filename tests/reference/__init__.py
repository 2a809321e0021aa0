"""Independent models and small networks that the tests hold the simulator to."""
