"""The compiled dynamics: small functions over the named arrays of `state`."""
