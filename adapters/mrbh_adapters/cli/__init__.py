"""The `mrbh` command."""

import gc


def main() -> None:
    # Imports are most of a short command's time. What they make is never garbage, so the
    # collector need not look at it, now or at exit.
    gc.disable()
    from mrbh_adapters.cli.app import app

    gc.freeze()
    gc.enable()
    app(prog_name="mrbh")
