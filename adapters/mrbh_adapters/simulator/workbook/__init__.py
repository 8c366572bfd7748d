"""A spreadsheet as the simulator: a copy is filled, recalculated by LibreOffice, and read."""
