"""Front quality per simulator run, beside pymoo and Optuna."""
