"""What `errors` and `results` both stand on."""


class DiskfarmError(Exception):
    """The base of all of this package's errors."""
