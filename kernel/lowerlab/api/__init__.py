"""The implementation behind the public modules of `lowerlab`."""
