"""Estimators: generators that yield requests, receive counts, and never see a probability."""
