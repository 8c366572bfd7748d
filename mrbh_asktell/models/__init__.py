"""Fit and predict: regressions, series, classifiers, and the way through formulas."""
