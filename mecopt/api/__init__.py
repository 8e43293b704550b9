"""The Python interface. Its names are imported from `mecopt` itself."""
