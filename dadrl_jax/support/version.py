"""The release, and the version of the results that it writes and reads back."""

__version__ = "0.3.0"
RESULT_FORMAT = 1
