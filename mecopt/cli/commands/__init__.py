"""One module for each command, found by its name.

`solve.py` defines `solve`, whose parameters are the command's flags and whose docstring is its help. It prints through
`mecopt.cli.output`, and returns its exit status or None. `mecopt --help` imports every module here, so each imports the
rest of mecopt inside its function.
"""
