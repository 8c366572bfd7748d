"""`python -m mrbh_asktell` is the `mrbh` command."""

import runpy

if __name__ == "__main__":
    runpy.run_module("mrbh_adapters.cli", run_name="__main__")
