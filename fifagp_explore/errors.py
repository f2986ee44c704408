"""The errors that users can cause. Each message names the cause and the remedy."""


class DataError(ValueError):
    """The data cannot be read or fitted as given."""


class SettingsError(ValueError):
    """A setting is out of range, or does not suit the data."""
