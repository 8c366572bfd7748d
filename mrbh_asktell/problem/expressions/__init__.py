"""The language of formulas and constraints: tokens, parser, and the tree that is evaluated."""
