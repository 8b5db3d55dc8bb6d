"""Systems from files and from Python values."""
