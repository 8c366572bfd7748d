"""The one model of a study (`study_model`), and its parts: regressions, formulas, classifiers."""
