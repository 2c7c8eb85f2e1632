"""Linear structural equation models, fitted to means and covariances."""
