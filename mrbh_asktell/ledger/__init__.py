"""The state of an optimization, and the rules by which each call changes it.

Every rule checks all of its input before it changes anything.
"""
