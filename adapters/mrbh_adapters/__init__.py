"""Every way in and out of the optimizer: the command line, files, simulators and other tools."""
