"""The measurements behind `amtm bench`."""
