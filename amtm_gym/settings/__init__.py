"""What a user chooses, as frozen and validated dataclasses."""
