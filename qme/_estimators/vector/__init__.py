"""Estimators for vector variables."""
