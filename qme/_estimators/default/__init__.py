"""The default estimator for a real variable. docs/guarantees.md proves its interval."""
