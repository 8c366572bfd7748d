"""The `mrbh` command."""

from mrbh_adapters.cli.app import app


def main() -> None:
    app(prog_name="mrbh")
