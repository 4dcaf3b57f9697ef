"""The steps that fit the body, the instrument and the noise to the data."""
