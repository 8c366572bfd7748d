"""Variables, objectives and constraints, and the way to and from the unit cube."""
